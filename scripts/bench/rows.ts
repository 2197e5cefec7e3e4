// The rows of the benchmark's table: how a benchmark reports one, and how several runs of it become one line.

interface Comparison {
  work: string;
  unit: string;
  ours: number;
  peer: string;
  theirs: number;
  /** A ratio, as in `<= 1.25`, or nothing. */
  target: string;
}

/** A figure that has nothing beside it is only text. */
export type Row = Comparison | { work: string; text: string };

export const TABLE_HEAD = "| Work | kdeps | Beside | Ratio | Spread | Target |\n|---|---|---|---|---|---|";

export const median = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] as number;

/** Each benchmark has a process of its own, whose parent collects the rows. */
export function reportRow(row: Row): void {
  if (process.send) process.send(row);
  else console.log(lineOf([row]));
}

export function report(
  work: string,
  unit: string,
  ours: number,
  [peer, theirs]: [string, number],
  target = "",
): void {
  if (!Number.isFinite(ours / theirs)) throw new Error(`"${work}" measured ${ours} beside ${theirs}`);
  reportRow({ work, unit, ours, peer, theirs, target });
}

/** One row's runs: the medians, and the lowest and highest ratio. A ratio is always taken within one run. */
export function lineOf(runs: Row[]): string {
  const first = runs[0] as Row;
  if ("text" in first) return `| ${first.work} | ${first.text} | | | | |`;
  const { work, unit, peer, target } = first;
  const all = runs as Comparison[];
  const shown = (side: "ours" | "theirs"): string =>
    `${Number(median(all.map((run) => run[side])).toPrecision(3)).toLocaleString("en")} ${unit}`;
  const ratios = all.map(({ ours, theirs }) => ours / theirs);
  const ratio = median(ratios);
  const spread =
    all.length > 1 ? `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}` : "";
  const [relation, bound] = target.split(" ");
  const isMet = relation === "<=" ? ratio <= Number(bound) : ratio >= Number(bound);
  const verdict = target && `${target}: ${isMet ? "met" : "MISSED"}`;
  return `| ${work} | ${shown("ours")} | ${peer}: ${shown("theirs")} | ${ratio.toFixed(2)} | ${spread} | ${verdict} |`;
}
