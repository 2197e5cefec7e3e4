// The benchmarks that measure prepackaged agents beside their peers. Loading this module installs and builds those.
import { execFileSync } from "node:child_process";
import { existsSync, globSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { ROOT } from "../build/paths.ts";
import {
  freePort,
  GREET,
  get,
  load,
  median,
  megabytes,
  type Program,
  report,
  rounds,
  type Server,
  startServer,
} from "./harness.ts";
import { startPostgres } from "./postgres.ts";
import {
  agent,
  BUN_SERVER,
  chain,
  compileWithBun,
  EMPTY,
  EXAMPLE,
  HOME,
  peer,
  prepackage,
  preparePeers,
  project,
  SCRATCH,
  workflow,
} from "./subjects.ts";

const NAME = "{{ get('name') }}";
const MODEL = join(ROOT, ".tools/smollm2.gguf");

await preparePeers();
const example = prepackage(EXAMPLE, "example");
const HEADERS = await using(example, ({ reply }) => {
  const lines = (reply.split("\r\n\r\n")[0] as string).split("\r\n").slice(1);
  return JSON.stringify(
    lines
      .filter((line) => !/^(?:X-Request-ID|Content-Length|Date|Connection):/.test(line))
      .flatMap((line) => line.split(/: (.*)/, 2)),
  );
});
const handWritten = (kind: string, UPSTREAM = ""): Program =>
  peer("server.mjs", [kind], { HEADERS, UPSTREAM });
const bun: Program = { command: [BUN_SERVER], env: { HEADERS } };
const provider = peer("provider.mjs", []);
const chat = (baseUrl: string): Program =>
  agent("chat", [
    {
      actionId: "ask",
      chat: { backend: "openai", baseUrl, apiKey: "a-key", model: "m", prompt: NAME },
      apiResponse: { response: "{{ output('ask') }}" },
    },
  ]);

async function using<T>(
  program: Program,
  use: (server: Server) => T | Promise<T>,
  path?: string,
): Promise<T> {
  const server = await startServer(program, HOME, path);
  try {
    return await use(server);
  } finally {
    await server.stop();
  }
}

/** After a warm-up, the medians of 15 rounds of a second. */
async function throughput(programs: Program[]): Promise<{ rate: number; p99: number }[]> {
  const servers = await Promise.all(programs.map((program) => startServer(program, HOME)));
  // Left to itself, the scheduler often puts a server and wrk on one core.
  for (const { pid } of servers) execFileSync("taskset", ["-cp", "0", String(pid)]);
  for (const { url } of servers) load(url + GREET, 3);
  const results = await rounds(15, servers, ({ url }) => load(url + GREET, 1));
  for (const server of servers) await server.stop();
  return results.map((all) => ({
    rate: median(all.map(({ rate }) => rate)),
    p99: median(all.map(({ p99 }) => p99)),
  }));
}

async function timed(work: () => unknown): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

export const BENCHMARKS: Record<string, () => Promise<void>> = {
  async start() {
    const agents = Array.from({ length: 20 }, (_, index) => {
      const last = index
        ? { apiResponse: { response: `Hello, ${NAME}!` } }
        : { agent: { name: "a1", params: { name: NAME } } };
      return [`agents/a${index}/workflow.yaml`, workflow(`a${index}`, chain(50, last))];
    });
    const large = prepackage(
      project("large", {
        "agency.yaml": { kind: "Agency", name: "large", targetAgentId: "a0" },
        ...Object.fromEntries(agents),
      }),
      "large",
    );
    const programs = [example, large, { command: [EMPTY] }, bun, handWritten("fastify")];
    const [small = 0, big = 0, empty = 0, ofBun = 0, fastify = 0] = (
      await rounds(61, programs, (program) => using(program, ({ startMs }) => startMs))
    ).map(median);
    report("Start to first greeting", "ms", small, ["empty SEA", empty], "<= 1.25");
    report("The same, 20 agents of 50 resources", "ms", big, ["empty SEA", empty], "<= 1.6");
    report("Start to first greeting", "ms", small, ["Fastify", fastify]);
    report("Start to first greeting", "ms", small, ["Bun", ofBun]);
  },

  async memory() {
    const idle = (program: Program): Promise<number> =>
      using(program, ({ pid }) => setTimeout(500).then(() => megabytes(pid, "VmRSS")));
    const [ours = 0, empty = 0] = (await rounds(5, [example, { command: [EMPTY] }], idle)).map(median);
    report("Resident memory when idle", "MB", ours, ["empty SEA", empty], "<= 1.2");
  },

  async greetings() {
    const [ours, ...peers] = await throughput([
      example,
      handWritten("greeting"),
      handWritten("fastify"),
      bun,
    ]);
    for (const [index, name] of ["node:http", "Fastify", "Bun"].entries()) {
      report("Greetings", "/s", ours?.rate ?? 0, [name, peers[index]?.rate ?? 0], index ? "" : ">= 0.8");
      if (index === 0) report("Their p99", "ms", ours?.p99 ?? 0, [name, peers[0]?.p99 ?? 0], "<= 1.5");
    }
  },

  async chain() {
    const [ours] = await throughput([
      agent("chain", chain(20, { apiResponse: { response: "{{ get('n') }}" } })),
    ]);
    const theirs = Number(
      execFileSync(process.execPath, [join(SCRATCH, "langgraph.mjs")], { encoding: "utf8" }),
    );
    report("A chain of 20 steps, ours over HTTP", "/s", ours?.rate ?? 0, ["LangGraph.js", theirs], ">= 30");
  },

  chat: () =>
    using(provider, async ({ url }) => {
      const [ours, theirs] = await throughput([chat(url), handWritten("chat", url)]);
      report(
        "`chat` on an instant provider",
        "/s",
        ours?.rate ?? 0,
        ["hand-written", theirs?.rate ?? 0],
        ">= 0.85",
      );
    }),

  async postgres() {
    const { url, stop } = startPostgres(await freePort());
    const query = agent("sql", [
      { actionId: "row", sql: { connection: url, query: "SELECT $1::text AS name", params: [NAME] } },
    ]);
    const [ours, theirs] = await throughput([query, handWritten("postgres", url)]).finally(stop);
    report(
      "A one-row PostgreSQL query",
      "/s",
      ours?.rate ?? 0,
      ["hand-written", theirs?.rate ?? 0],
      ">= 0.85",
    );
  },

  waiting: () =>
    using(provider, async (upstream) => {
      const burst = (program: Program): Promise<number[]> =>
        using(program, async ({ url, pid }) => {
          const ask = async (): Promise<void> => {
            if (!(await get(Number(new URL(url).port), GREET)).startsWith("HTTP/1.1 200"))
              throw new Error("A request failed");
          };
          return [await timed(() => Promise.all(Array.from({ length: 1000 }, ask))), megabytes(pid, "VmHWM")];
        });
      const [results = []] = await rounds(5, [chat(`${upstream.url}/1000`)], burst);
      report(
        "1,000 requests that each wait 1 s",
        "ms",
        median(results.map(([ms = 0]) => ms)),
        ["the wait", 1000],
        "<= 2",
      );
      report(
        "Their peak memory",
        "MB",
        median(results.map(([, peak = 0]) => peak)),
        ["the limit", 300],
        "<= 1",
      );
    }),

  parallel: () =>
    using(provider, async (upstream) => {
      const calls = Array.from({ length: 8 }, (_, index) => ({
        actionId: `c${index}`,
        httpClient: { url: `${upstream.url}/200` },
      }));
      const program = agent(
        "parallel",
        [
          ...calls,
          {
            actionId: "end",
            requires: calls.map(({ actionId }) => actionId),
            apiResponse: { response: "done" },
          },
        ],
        { parallel: true },
      );
      const [times = []] = await using(program, ({ url }) =>
        rounds(9, [Number(new URL(url).port)], (port) => timed(() => get(port, GREET))),
      );
      report("8 calls of 200 ms, with `parallel`", "ms", median(times), ["one call", 200], "<= 1.25");
    }),

  async prepackage() {
    // Replacing a file would mostly measure the file system.
    const anew = (output: string, build: () => unknown) => (): Promise<number> => {
      rmSync(output);
      return timed(build);
    };
    const builds = [
      anew(example.command[0] as string, () => prepackage(EXAMPLE, "example")),
      anew(BUN_SERVER, compileWithBun),
    ];
    const [ours = 0, theirs = 0] = (await rounds(15, builds, (build) => build())).map(median);
    report("`prepackage` for the host", "ms", ours, ["`bun build --compile`", theirs], "<= 0.75");
    report(
      "The executable",
      "MB",
      statSync(example.command[0] as string).size / 1e6,
      ["Bun's", statSync(BUN_SERVER).size / 1e6],
      "<= 0.8",
    );
  },

  async model() {
    if (!existsSync(MODEL)) throw new Error("Run .ci/run once first: it fetches the model");
    const [prompt, maxTokens] = ["Write a long story about a lighthouse.", 128];
    const resources = [
      {
        actionId: "ask",
        chat: { model: MODEL, prompt, maxTokens, timeout: "5m" },
        apiResponse: { response: "{{ output('ask').eval_count }}" },
      },
    ];
    const program = prepackage(
      project("model", { "workflow.yaml": workflow("model", resources) }),
      "model",
      "--include-models",
    );
    const ours = (): Promise<number> =>
      using(program, async ({ url }) => {
        let reply = "";
        const ms = await timed(async () => (reply = await get(Number(new URL(url).port), "/")));
        return Number(/"data":(\d+)/.exec(reply)?.[1]) / (ms / 1000);
      });
    const direct = (): number => {
      const [loader = ""] = globSync(`${HOME}/.kdeps/apps/model/.kdeps-home/models/llama-*/loader.cjs`);
      return Number(
        execFileSync(
          process.execPath,
          [join(SCRATCH, "llama.cjs"), loader, MODEL, prompt, String(maxTokens)],
          { encoding: "utf8" },
        ),
      );
    };
    const [embedded = 0, theirs = 0] = (await rounds(5, [ours, direct], (measure) => measure())).map(median);
    report("Tokens from a model in the executable", "/s", embedded, ["node-llama-cpp", theirs], ">= 0.9");
  },
};
