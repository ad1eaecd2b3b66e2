/** The one registry of targets. Passes, checks and reports go by these fields, never by a target's name. */

/** The runtimes that src/runtimes has a table for. */
export type Runtime = 'litert' | 'lce' | 'tflm';

/** What the XNOR kernels of a target get right, beyond a plain binary convolution. */
export interface BinaryKernels {
  takeGroups: boolean;
  /** Zero padding at any image size, with an activation, and with an int8 or packed output. */
  takeAnyZeroPadding: boolean;
  /** Whether the runtime has BITWISE_XOR, to negate channels of packed words. */
  haveXor: boolean;
  /** Whether they are right inside IF and WHILE. */
  runInBranches: boolean;
  /** Whether LceDequantize is right for every size that a program can give the model. */
  unpackAtAnySize: boolean;
}

interface Capabilities {
  /** A few words for the help. */
  summary: string;
  runtime: Runtime;
  /** Whether a program may give an input other sizes than the file states. */
  canResize: boolean;
  /** What turns words back into a filter that no XNOR kernel takes. With `none`, filters are stored as plain values. */
  expansion: 'builtins' | 'lce' | 'decode' | 'none';
  binaryKernels?: BinaryKernels;
}

const CAPABILITIES = {
  portable: {
    summary: 'LiteRT, LiteRT.js and TensorFlow Lite',
    runtime: 'litert',
    canResize: true,
    expansion: 'builtins',
  },
  lce: {
    summary: 'Larq Compute Engine, with binary layers on XNOR kernels',
    runtime: 'lce',
    canResize: true,
    expansion: 'lce',
    binaryKernels: {
      takeGroups: false,
      takeAnyZeroPadding: false,
      haveXor: true,
      runInBranches: false,
      unpackAtAnySize: false,
    },
  },
  tflm: { summary: 'TFLite Micro as it comes', runtime: 'tflm', canResize: false, expansion: 'decode' },
  'tflm-xnor': {
    summary: 'TFLite Micro, with the XNOR kernels of this package',
    runtime: 'tflm',
    canResize: false,
    expansion: 'decode',
    binaryKernels: {
      takeGroups: true,
      takeAnyZeroPadding: true,
      haveXor: false,
      runInBranches: true,
      unpackAtAnySize: true,
    },
  },
} satisfies Record<string, Capabilities>;

/** Where a converted model is meant to run. */
export type Target = keyof typeof CAPABILITIES;

export interface TargetDefinition extends Capabilities {
  name: Target | 'plain';
}

export const TARGET_NAMES = Object.keys(CAPABILITIES) as Target[];

export function targetNamed(name: Target): TargetDefinition {
  return { name, ...CAPABILITIES[name] };
}

/** The target that a file's metadata names, if this release has it. */
export function statedTarget(name: string | undefined): TargetDefinition | undefined {
  const known = TARGET_NAMES.find((each) => each === name);
  return known && targetNamed(known);
}

/** What `unpack` writes. */
export const PLAIN: TargetDefinition = { ...targetNamed('portable'), name: 'plain', expansion: 'none' };
