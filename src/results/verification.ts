/** How one layer of the converted model compares with the original. */
export interface LayerResult {
  /** The name of its filter. */
  name: string;
  passed: boolean;
  /** Values compared, over all inputs. */
  compared: number;
  /** Values that binarized differently while within rounding of zero. They do not fail. */
  ties: number;
  /** Values and weights that differ by more than rounding explains. */
  faults: number;
  /**
   * The largest difference between a value of the original and the converted model's, ties aside. Where values are
   * wrong, the largest among those. It is Infinity, and null in JSON, where only one of the two is a finite number.
   */
  largestError: number;
  /** How far that value may be off. Where nothing differs, how far the largest value may be. */
  tolerance: number;
  /** What is wrong, for a layer that failed. */
  detail?: string;
}

/** What `verify` found. */
export interface Verification {
  /** True only when `status` is `passed`. */
  passed: boolean;
  /** `not-verified`: a model could not be run, so nothing is known. */
  status: 'passed' | 'failed' | 'not-verified';
  /** Why it did not pass. */
  reason?: string;
  firstWrongLayer?: string;
  /** How many inputs both models ran on. */
  samples: number;
  layers: LayerResult[];
  notes: string[];
}
