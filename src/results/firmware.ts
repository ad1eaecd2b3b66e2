/** Whose kernels a firmware runs: TFLite Micro's own, Arm's or Espressif's. */
export type Kernels = 'reference' | 'cmsis-nn' | 'esp-nn';

/** What a TFLite Micro firmware needs for the model. */
export interface Firmware {
  /**
   * The calls to make on a `MicroMutableOpResolver`, such as `AddConv2D`. Those for our own kernels come with their
   * arguments: `AddCustom("LceBconv2d", bitpack::Register_LceBconv2d())`.
   */
  register: string[];
  /** The files of this package to add to the firmware. Empty unless the model uses our kernels. */
  files: string[];
  /** Operators that TFLite Micro has no kernel for. */
  missing: string[];
  /** The size of the tensor arena to declare, with `kernels`. */
  arenaBytes: number;
  /** Those that the option `kernels` named. */
  kernels: Kernels;
  /** The arena to declare for this same result, with each set of kernels. */
  arenaBytesByKernels: Record<Kernels, number>;
  /**
   * The layer that takes the most of the arena, and the arena in use by the runtime's own count. That is
   * `arenaBytes`, or less for a model of many small tensors, which needs more room to load than to run.
   */
  largestLayer?: { name: string; arenaBytes: number };
  /** The layers that are cut into slices of output channels, to save arena. */
  sliced: { name: string; slices: number }[];
  /** Set when nothing fits `maxArena`. The result is then the one that needs `leastBytes`, most of it at `layer`. */
  overLimit?: { maxArenaBytes: number; leastBytes: number; layer: string };
  /** On `tflm`, for binary layers in up to 2 MB: its arena and its file on `tflm-xnor`, with the same options. */
  withXnor?: { arenaBytes: number; bytes: number; binaryLayers: number };
}
