/** A tensor that a conversion stored as labelled words. */
export interface PackedTensor {
  name: string;
  subgraph: number;
  /** The shape of its values. */
  shape: number[];
  /** Bits per value. */
  bits: number;
  bytesBefore: number;
  /** Its words, with any scales and tables that expand them. */
  bytesAfter: number;
  /** `binary`: an XNOR kernel reads the words. `expanded`: the graph expands them first. `custom`: declared by you. */
  execution: 'binary' | 'expanded' | 'custom';
  /** Why it runs the slower way, or what else is special about it. */
  note?: string;
}

/** A filter that a conversion left as it was. */
export interface SkippedTensor {
  name: string;
  subgraph: number;
  reason: string;
  /** Whether its values would fit in 4 bits or fewer. `--strict` fails on these. */
  lowBit: boolean;
  bytes: number;
}
