// `npm run bench -- [--runs 3] [name...]`: measures kdeps beside its baselines, and prints a Markdown table.
// It needs Linux, wrk, PostgreSQL, curl and GNU time, and installs its peers into .tools/bench.
import { fork } from "node:child_process";
import { once } from "node:events";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { BACKGROUND_RUNS } from "./bench/background-runs.ts";
import { BESIDE_PEERS } from "./bench/beside-peers.ts";
import { CALLS } from "./bench/calls.ts";
import { cold } from "./bench/cold.ts";
import { COMMANDS_AND_METRICS } from "./bench/commands-and-metrics.ts";
import { recall } from "./bench/recall.ts";
import { lineOf, type Row, TABLE_HEAD } from "./bench/rows.ts";
import { SQLITE } from "./bench/sqlite.ts";
import { STREAMS } from "./bench/streams.ts";
import { preparePeers } from "./bench/subjects.ts";
import { vectors } from "./bench/vectors.ts";

const BENCHMARKS: Record<string, () => Promise<void>> = {
  ...BESIDE_PEERS,
  ...SQLITE,
  ...STREAMS,
  ...CALLS,
  ...COMMANDS_AND_METRICS,
  ...BACKGROUND_RUNS,
  cold,
  vectors,
  recall,
};

/** Their figures do not vary from run to run. */
const ONLY_WHEN_NAMED = ["recall"];

/** A process of its own keeps a benchmark's crash, and its heap, away from the others. Gives whether it succeeded. */
async function runApart(name: string, onRow: (row: Row) => void): Promise<boolean> {
  const began = performance.now();
  const child = fork(import.meta.filename, ["--child", name], { stdio: ["ignore", 2, 2, "ipc"] });
  child.on("message", onRow);
  const [status] = await once(child, "close");
  const seconds = Math.round((performance.now() - began) / 1000);
  console.error(`${name} ${status === 0 ? "took" : "FAILED after"} ${seconds} s`);
  return status === 0;
}

async function runAll(names: string[], runs: number): Promise<void> {
  await preparePeers();
  const rowsOf = new Map(names.map((name): [string, Row[][]] => [name, []]));
  const failed = new Set<string>();
  for (let run = 1; run <= runs; run++) {
    console.error(`Run ${run} of ${runs}`);
    for (const [name, rows] of rowsOf) {
      let index = 0;
      const keep = (row: Row): void => {
        console.error(lineOf([row]));
        rows[index] = [...(rows[index] ?? []), row];
        index++;
      };
      if (!(await runApart(name, keep))) failed.add(name);
    }
  }
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.versions.node}\n`);
  console.log([TABLE_HEAD, ...[...rowsOf.values()].flat().map(lineOf)].join("\n"));
  if (failed.size > 0) fail(`These failed in at least one run: ${[...failed].join(", ")}`);
}

function fail(message: string): void {
  console.error(message);
  process.exitCode = 1;
}

const { values, positionals: named } = parseArgs({
  options: { runs: { type: "string", default: "1" }, child: { type: "string" } },
  allowPositionals: true,
});
const all = Object.keys(BENCHMARKS);
const unknown = named.find((name) => !all.includes(name));

if (values.child) {
  // Only a normal exit ends the servers that the benchmark has started.
  process.on("SIGINT", () => process.exit(130));
  await BENCHMARKS[values.child]?.();
} else if (unknown) fail(`There is no benchmark "${unknown}". They are: ${all.join(", ")}`);
else if (!/^[1-9]\d*$/.test(values.runs)) fail(`--runs takes a whole number from 1, not "${values.runs}"`);
else
  await runAll(
    named.length > 0 ? named : all.filter((name) => !ONLY_WHEN_NAMED.includes(name)),
    Number(values.runs),
  );
