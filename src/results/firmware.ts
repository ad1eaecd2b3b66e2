/** What a TFLite Micro firmware needs for the model. */
export interface Firmware {
  /** The calls to make on a `MicroMutableOpResolver`, such as `AddConv2D`. */
  register: string[];
  /** Operators that TFLite Micro has no kernel for. */
  missing: string[];
  /** The layer at which most activations and expanded weights are alive, and their size. Kernels add scratch to it. */
  largestLayer?: { name: string; arenaBytes: number };
}
