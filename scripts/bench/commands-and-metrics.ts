// Two costs that an agent pays on every use: a subcommand's whole life, and counting a request for `/metrics`.
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseDocument } from "yaml";
import { STARTER } from "../../src/ship/executable/assets.ts";
import { makeExecutable } from "../build/executable.ts";
import { median, type Program, report, rounds } from "./harness.ts";
import { commonHeaders, throughput, timed, using, writtenAlike } from "./measure.ts";
import { EXAMPLE, HOME, peer, prepackage, project, SCRATCH } from "./subjects.ts";

const GREETER = {
  name: "subcommand",
  entries: [
    { name: "greet", target: "greeting", inputs: [{ name: "name", required: true, positional: true }] },
  ],
  resources: [{ actionId: "greeting", apiResponse: { response: "Hello, {{ inputs.name }}!" } }],
};

function greet({ command: [program = ""] }: Program): void {
  const printed = execFileSync(program, ["greet", "Ada"], { env: { HOME }, encoding: "utf8" });
  if (printed !== "Hello, Ada!\n") throw new Error(`${program} printed ${JSON.stringify(printed)}`);
}

/** The agency of the other greetings, so that the two rows differ only by the metrics. */
function exampleWithMetrics(): Program {
  const folder = join(SCRATCH, "projects/with-metrics");
  rmSync(folder, { recursive: true, force: true });
  cpSync(EXAMPLE, folder, { recursive: true });
  const file = join(folder, "agents/greeter/workflow.yaml");
  const manifest = parseDocument(readFileSync(file, "utf8"));
  manifest.setIn(["settings", "apiServer", "metrics"], true);
  writeFileSync(file, String(manifest));
  return prepackage(folder, "with-metrics");
}

export const COMMANDS_AND_METRICS: Record<string, () => Promise<void>> = {
  async subcommand() {
    const floor = join(SCRATCH, "prints-a-line");
    const script = readFileSync(join(import.meta.dirname, "peers/prints-a-line.cjs"));
    await makeExecutable(`${floor}-work`, new Map([[STARTER, script]]), floor);
    const greeter = prepackage(project("subcommand", { "workflow.yaml": GREETER }), "subcommand");
    const [ours = 0, empty = 0] = (
      await writtenAlike([greeter, { command: [floor] }], (copies) =>
        rounds(41, copies, (program) => timed(() => greet(program))),
      )
    ).map(median);
    report("A subcommand, start to exit", "ms", ours, ["empty SEA that prints a line", empty], "<= 1.3");
  },

  async metrics() {
    const counting = exampleWithMetrics();
    // This throws unless `/metrics` answers.
    await using(counting, () => {}, "/metrics");
    const byHand = peer("server.mjs", ["greeting"], { HEADERS: await commonHeaders() });
    const [ours, bare] = await throughput([counting, byHand], { roundCount: 6 });
    report("Greetings, with metrics on", "/s", ours?.rate ?? 0, ["node:http", bare?.rate ?? 0], ">= 0.8");
  },
};
