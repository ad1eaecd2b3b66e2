/** For a model that no runtime runs. */
export const NOT_RUN = { isMalformed: true };

/** The near misses of one pass, each given as `[model, reason, further fields]`. They share `fields`. */
export function refusedBy(pass, cases, fields = {}) {
  const nearMiss = ([model, reason, own]) => ({ model, refusal: `${pass}: ${reason}`, ...fields, ...own });
  return Object.fromEntries(Object.entries(cases).map(([name, stated]) => [name, nearMiss(stated)]));
}

export const transposed = (net, x, axes) =>
  net.op('TRANSPOSE', [x, net.ints(axes)], { sizes: axes.map((axis) => x.dynamicShape[axis]), type: x.type });
