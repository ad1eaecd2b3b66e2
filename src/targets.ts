/** The one registry of targets. Passes, checks and reports go by these fields, never by a target's name. */

/** The runtimes that src/runtimes has a table for. */
export type Runtime = 'litert' | 'lce' | 'tflm';

/** What the XNOR kernels of a target get right, beyond a plain binary convolution. */
export interface BinaryKernels {
  /** What a program adds to the runtime to get them. Absent where the runtime has them already. */
  addOn?: string;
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

/** What the target's kernels for BitpackLayer take. */
export interface PackedLayerKernels {
  /** The builtin operators that it stands for. GATHER is any lookup of rows. */
  kinds: readonly ('CONV_2D' | 'FULLY_CONNECTED' | 'DEPTHWISE_CONV_2D' | 'GATHER')[];
  types: readonly string[];
  /** Whether a layer goes through its pooling and thresholds to packed signs. */
  writesSigns: boolean;
  /** Whether column scales go to the input, which rounds sums that the weights themselves would leave exact. */
  scalesInput?: boolean;
}

interface Capabilities {
  /** A few words for the help. */
  summary: string;
  /** The next step for one who has the result. */
  howToRun: string;
  runtime: Runtime;
  /** Whether a program may give an input other sizes than the file states. */
  canResize: boolean;
  /** What turns words back into a filter that no XNOR kernel takes. With `none`, filters are stored as plain values. */
  expansion: 'builtins' | 'lce' | 'decode' | 'none';
  binaryKernels?: BinaryKernels;
  packedLayers?: PackedLayerKernels;
}

/** The kernels in runtime/ have one core, for every interpreter. */
const OUR_KERNELS = { takeGroups: true, takeAnyZeroPadding: true, runInBranches: true, unpackAtAnySize: true };

const FIRMWARE = {
  howToRun: 'Build it into your firmware (docs/guides/microcontrollers.md).',
  runtime: 'tflm',
  canResize: false,
  expansion: 'decode',
} as const;

/** A file that names no target is for the first one here that has its operators. */
const CAPABILITIES = {
  portable: {
    summary: 'LiteRT, LiteRT.js and TensorFlow Lite as they come',
    howToRun: 'Load it as you would the original (docs/guides/running.md).',
    runtime: 'litert',
    canResize: true,
    expansion: 'builtins',
  },
  lce: {
    summary: 'Larq Compute Engine, with binary layers on XNOR kernels',
    howToRun: "Load it with Larq Compute Engine's interpreter (docs/guides/running.md).",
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
  'litert-xnor': {
    summary: 'LiteRT with our delegate, which computes on the packed bits',
    howToRun:
      "Load it with tflite_bitpack.Interpreter in Python, or give LiteRT this package's delegate (docs/guides/running.md).",
    runtime: 'litert',
    canResize: true,
    expansion: 'builtins',
    binaryKernels: { ...OUR_KERNELS, addOn: "this package's delegate", haveXor: true },
    // The delegate runs the other forms too, but in plain C.
    packedLayers: {
      kinds: ['CONV_2D', 'FULLY_CONNECTED', 'GATHER'],
      types: ['FLOAT32'],
      writesSigns: false,
      scalesInput: true,
    },
  },
  tflm: { summary: 'TFLite Micro as it comes', ...FIRMWARE },
  'tflm-xnor': {
    summary: 'TFLite Micro with our kernels, which compute on the packed bits',
    ...FIRMWARE,
    binaryKernels: { ...OUR_KERNELS, addOn: "this package's XNOR kernels", haveXor: false },
    packedLayers: {
      kinds: ['CONV_2D', 'FULLY_CONNECTED', 'DEPTHWISE_CONV_2D', 'GATHER'],
      types: ['FLOAT32', 'INT8'],
      writesSigns: true,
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

/** The target that adds XNOR kernels to this one's runtime. */
export function xnorTargetFor({ runtime, binaryKernels }: TargetDefinition): TargetDefinition | undefined {
  return binaryKernels
    ? undefined
    : TARGET_NAMES.map(targetNamed).find((each) => each.runtime === runtime && each.binaryKernels);
}

/** What `unpack` writes. */
export const PLAIN: TargetDefinition = { ...targetNamed('portable'), name: 'plain', expansion: 'none' };
