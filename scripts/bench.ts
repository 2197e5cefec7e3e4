// `npm run bench [name...]`: measures kdeps beside its baselines, and prints a Markdown table.
// It needs Linux. `cold` needs curl and GNU time, and `runsPostgres` needs PostgreSQL. Those of beside-peers.ts need
// wrk and PostgreSQL, and install their peers.
import { cpus } from "node:os";
import { BACKGROUND_RUNS } from "./bench/background-runs.ts";
import { cold } from "./bench/cold.ts";
import { recall } from "./bench/recall.ts";
import { vectors } from "./bench/vectors.ts";

const named = process.argv.slice(2);
const withoutPeers = { ...BACKGROUND_RUNS, cold, recall, vectors };
const needsPeers = named.length === 0 || named.some((name) => !(name in withoutPeers));
const benchmarks: Record<string, () => Promise<void>> = {
  ...(needsPeers ? (await import("./bench/beside-peers.ts")).BENCHMARKS : {}),
  ...withoutPeers,
};

const unknown = named.find((name) => !benchmarks[name]);
if (unknown)
  throw new Error(`There is no benchmark "${unknown}". They are: ${Object.keys(benchmarks).join(", ")}`);
console.log(
  `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.versions.node}\n\n| Work | kdeps | Beside | Ratio | Target |\n|---|---|---|---|---|`,
);
for (const name of named.length > 0 ? named : Object.keys(benchmarks)) await benchmarks[name]?.();
