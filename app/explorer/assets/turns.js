// Where a verdict turns, along a covariate or the worth of dialysis. Each point has a `value` and a `band`.

/** Where one part of the band, taken as straight between the points, passes through zero. */
export const zeros = (points, part) =>
  points.slice(1).flatMap((to, i) => {
    const from = points[i];
    const [here, there] = [from.band[part], to.band[part]];
    const value = from.value + (here / (here - there)) * (to.value - from.value);
    return here > 0 === there > 0 ? [] : [{ value, falling: here > 0, part }];
  });

/** The stretches over which the verdict is the same: each has `from`, `to` and the `band` at some place in it. */
export function stretches(points) {
  const edges = [...zeros(points, "lower"), ...zeros(points, "upper")].sort((a, b) => a.value - b.value);
  const found = [{ from: points[0].value, band: points[0].band }];
  for (const { value, falling, part } of edges) {
    found.push({ from: value, band: { ...found.at(-1).band, [part]: falling ? -1 : 1 } });
  }
  return found.map((stretch, i) => ({ ...stretch, to: found[i + 1]?.from ?? points.at(-1).value }));
}
