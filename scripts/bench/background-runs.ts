// Background runs through a prepackaged agent, from the POST that starts each to its end.
import { existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { EXECUTABLE } from "../build/paths.ts";
import {
  freePort,
  median,
  megabytes,
  type Program,
  report,
  rounds,
  type Server,
  startServer,
} from "./harness.ts";
import { startPostgres } from "./postgres.ts";
import { prepackage, project, SCRATCH } from "./subjects.ts";

const HOMES = join(SCRATCH, "run-homes");
const HEAP_FILE = join(HOMES, "heap");
const CLIENTS = 16;
const RUNS_PER_ROUND = 500;
const PATIENCE_MS = 120_000;
/** About the cheapest action there is, so that what is measured is the queue and the journal. */
const ACTION = { file: { operation: "exists", path: "/" } };

const connections = new Agent({ keepAlive: true });

type Reply = { runId: string; runs: unknown[]; steps: unknown[] };

/** An agent whose one entry, at `POST /run`, runs these resources one after another. */
function backgroundProject(name: string, steps: object[]): string {
  const resources = steps.map((step, at) => ({
    actionId: `s${at}`,
    requires: at ? [`s${at - 1}`] : [],
    ...step,
  }));
  const entry = { name: "run", target: `s${steps.length - 1}`, route: "POST /run", background: true };
  return project(name, { "workflow.yaml": { name, resources, entries: [entry] } });
}

const backgroundAgent = (name: string, steps: object[]): Program =>
  prepackage(backgroundProject(name, steps), name);

const fiveActions = (): Program => backgroundAgent("five-actions", Array(5).fill(ACTION));

/** Starts the programs in order, each with an empty home. */
async function serving<T>(programs: Program[], use: (servers: Server[]) => Promise<T>): Promise<T> {
  const servers: Server[] = [];
  try {
    for (const program of programs) {
      const home = join(HOMES, String(servers.length));
      mkdirSync(home, { recursive: true });
      servers.push(await startServer(program, home, "/_runs"));
    }
    return await use(servers);
  } finally {
    for (const server of servers) await server.stop();
    rmSync(HOMES, { recursive: true, force: true });
  }
}

// `fetch` would take more of the CPU than the servers do.
function ask({ url }: Server, method: string, path: string): Promise<Reply> {
  return new Promise((resolve, reject) => {
    request(url + path, { method, agent: connections }, async (response) => {
      const body = (await json(response)) as { data?: Reply };
      if (body.data) resolve(body.data);
      else reject(new Error(`${method} ${path} gave ${JSON.stringify(body)}`));
    })
      .on("error", reject)
      .end();
  });
}

/** Starts runs, and waits until each has succeeded or waits. Gives the seconds that this took, and one run's id. */
async function runMany(server: Server, count: number): Promise<{ seconds: number; runId: string }> {
  const began = performance.now();
  let [left, runId] = [count, ""];
  const client = async (): Promise<void> => {
    while (left-- > 0) ({ runId } = await ask(server, "POST", "/run"));
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  const hasAny = async (status: string): Promise<boolean> =>
    (await ask(server, "GET", `/_runs?status=${status}&limit=1`)).runs.length > 0;
  while ((await hasAny("queued")) || (await hasAny("running"))) {
    if (performance.now() - began > PATIENCE_MS) throw new Error("The runs did not end in time");
    await setTimeout(10);
  }
  const seconds = (performance.now() - began) / 1000;
  if (await hasAny("failed")) throw new Error("A run failed");
  return { seconds, runId };
}

/** The first round warms a server up, and shows that a run writes as many steps as it should. */
async function medianSeconds(servers: Server[], runs: number, stepsOfEach: number[]): Promise<number[]> {
  for (const [at, server] of servers.entries()) {
    const { steps } = await ask(server, "GET", `/_runs/${(await runMany(server, runs)).runId}`);
    if (steps.length !== stepsOfEach[at])
      throw new Error(`A run has ${steps.length} steps, not ${stepsOfEach[at]}`);
  }
  const results = await rounds(3, servers, async (server) => (await runMany(server, runs)).seconds);
  return results.map(median);
}

async function runsPerSecond(programs: Program[]): Promise<number[]> {
  const steps = programs.map(() => 5);
  const seconds = await serving(programs, (servers) => medianSeconds(servers, RUNS_PER_ROUND, steps));
  return seconds.map((each) => RUNS_PER_ROUND / each);
}

/** After a garbage collection, as peers/heap-probe.cjs tells it. */
async function megabytesInUse({ pid }: Server): Promise<number> {
  rmSync(HEAP_FILE, { force: true });
  process.kill(pid, "SIGUSR2");
  for (let waited = 0; !existsSync(HEAP_FILE) && waited < PATIENCE_MS; waited += 20) await setTimeout(20);
  return Number(readFileSync(HEAP_FILE, "utf8")) / 1e6;
}

export const BACKGROUND_RUNS: Record<string, () => Promise<void>> = {
  async runsSqlite() {
    const [rate = 0] = await runsPerSecond([fiveActions()]);
    report("Background runs of five actions, on SQLite", "runs/s", rate, ["the target", 300], ">= 1");
  },

  async runsPostgres() {
    const postgres = startPostgres(await freePort());
    try {
      const env = { KDEPS_RUNS_URL: postgres.url };
      const peer = { command: [process.execPath, join(import.meta.dirname, "peers/pg-boss.mjs")], env };
      const [ours = 0, theirs = 0] = await runsPerSecond([{ ...fiveActions(), env }, peer]);
      report(
        "Background runs of five actions, on PostgreSQL",
        "runs/s",
        ours,
        ["pg-boss by hand", theirs],
        ">= 0.7",
      );
    } finally {
      postgres.stop();
    }
  },

  async runsLong() {
    const lengths = [10_000, 1000];
    const programs = lengths.map((maxIterations) =>
      backgroundAgent(`steps-${maxIterations}`, [{ loop: { while: "true", maxIterations }, ...ACTION }]),
    );
    const [long = 0, short = 0] = await serving(programs, (servers) => medianSeconds(servers, 1, lengths));
    report("A background run of 10,000 steps", "ms", long * 1000, ["1,000 steps", short * 1000], "<= 12");
  },

  // Resident memory cannot show what runs hold while they arrive, since V8 lets the heap grow under any such load.
  async runsWaiting() {
    const folder = backgroundProject("waiting", [{ approval: { message: "Go on?" } }]);
    const probe = ["--expose-gc", "--require", join(import.meta.dirname, "peers/heap-probe.cjs")];
    const probed = {
      command: [process.execPath, ...probe, `${EXECUTABLE}.cjs`, "run", folder],
      env: { HEAP_FILE },
    };
    const plain = { command: [EXECUTABLE, "run", folder] };
    await serving([probed, plain], async (servers) => {
      const [loaded, empty] = servers as [Server, Server];
      const before = await megabytesInUse(loaded);
      await runMany(loaded, 10_000);
      const held = (await megabytesInUse(loaded)) - before;
      report("The heap that 10,000 waiting runs hold, on SQLite", "MB", held, ["the limit", 20], "<= 1");

      const restarted = await startServer(plain, join(HOMES, "0"), "/_runs");
      await setTimeout(1000);
      const added = megabytes(restarted.pid, "VmRSS") - megabytes(empty.pid, "VmRSS");
      await restarted.stop();
      report("The resident memory that they add after a restart", "MB", added, ["the limit", 20], "<= 1");
    });
  },
};
