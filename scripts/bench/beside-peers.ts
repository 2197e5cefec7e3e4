// The benchmarks that measure prepackaged agents beside their peers.
import { execFileSync } from "node:child_process";
import { existsSync, globSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { ROOT } from "../build/paths.ts";
import { freePort, GREET, get, median, megabytes, type Program, report, rounds } from "./harness.ts";
import { commonHeaders, throughput, timed, using, writtenAlike } from "./measure.ts";
import { startPostgres } from "./postgres.ts";
import {
  agent,
  BUN_SERVER,
  chain,
  EMPTY,
  EXAMPLE,
  HOME,
  peer,
  prepackage,
  project,
  SCRATCH,
  workflow,
} from "./subjects.ts";

const NAME = "{{ get('name') }}";
const MODEL = join(ROOT, ".tools/smollm2.gguf");

const example = (): Program => prepackage(EXAMPLE, "example");
const handWritten = async (kind: string, UPSTREAM = ""): Promise<Program> =>
  peer("server.mjs", [kind], { HEADERS: await commonHeaders(), UPSTREAM });
const bun = async (): Promise<Program> => ({
  command: [BUN_SERVER],
  env: { HEADERS: await commonHeaders() },
});
const provider = peer("provider.mjs", []);
const chat = (baseUrl: string): Program =>
  agent("chat", [
    {
      actionId: "ask",
      chat: { backend: "openai", baseUrl, apiKey: "a-key", model: "m", prompt: NAME },
      apiResponse: { response: "{{ output('ask') }}" },
    },
  ]);

const startTimes = async (count: number, programs: Program[]): Promise<number[]> =>
  (await rounds(count, programs, (program) => using(program, ({ startMs }) => startMs))).map(median);

export const BESIDE_PEERS: Record<string, () => Promise<void>> = {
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
    const [small = 0, big = 0, empty = 0, ofBun = 0, fastify = 0] = await writtenAlike(
      [example(), large, { command: [EMPTY] }, await bun(), await handWritten("fastify")],
      async (copies) => [
        ...(await startTimes(31, copies.slice(0, 3))),
        ...(await startTimes(7, copies.slice(3))),
      ],
    );
    report("Start to first greeting", "ms", small, ["empty SEA", empty], "<= 1.2");
    report("The same, 20 agents of 50 resources", "ms", big, ["empty SEA", empty], "<= 1.6");
    report("Start to first greeting", "ms", small, ["Fastify", fastify]);
    report("Start to first greeting", "ms", small, ["Bun", ofBun]);
  },

  async memory() {
    const idle = (program: Program): Promise<number> =>
      using(program, ({ pid }) => setTimeout(500).then(() => megabytes(pid, "VmRSS")));
    const [ours = 0, empty = 0] = (
      await writtenAlike([example(), { command: [EMPTY] }], (copies) => rounds(3, copies, idle))
    ).map(median);
    report("Resident memory when idle", "MB", ours, ["empty SEA", empty], "<= 1.2");
  },

  async greetings() {
    const [ours, bare] = await throughput([example(), await handWritten("greeting")]);
    report("Greetings", "/s", ours?.rate ?? 0, ["node:http", bare?.rate ?? 0], ">= 0.8");
    report("Their p99", "ms", ours?.p99 ?? 0, ["node:http", bare?.p99 ?? 0], "<= 1.5");
    const [fastify, ofBun] = await throughput([await handWritten("fastify"), await bun()], { roundCount: 3 });
    report("Greetings", "/s", ours?.rate ?? 0, ["Fastify", fastify?.rate ?? 0]);
    report("Greetings", "/s", ours?.rate ?? 0, ["Bun", ofBun?.rate ?? 0]);
  },

  async chain() {
    const [ours] = await throughput(
      [agent("chain", chain(20, { apiResponse: { response: "{{ get('n') }}" } }))],
      { roundCount: 3 },
    );
    const theirs = Number(
      execFileSync(process.execPath, [join(SCRATCH, "langgraph.mjs")], { encoding: "utf8" }),
    );
    report("A chain of 20 steps, ours over HTTP", "/s", ours?.rate ?? 0, ["LangGraph.js", theirs], ">= 30");
  },

  chat: () =>
    using(provider, async ({ url }) => {
      const [ours, theirs] = await throughput([chat(url), await handWritten("chat", url)], { roundCount: 5 });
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
    const [ours, theirs] = await throughput([query, await handWritten("postgres", url)], {
      roundCount: 5,
    }).finally(stop);
    report(
      "A one-row PostgreSQL query",
      "/s",
      ours?.rate ?? 0,
      ["hand-written", theirs?.rate ?? 0],
      ">= 0.85",
    );
  },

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
        rounds(5, [Number(new URL(url).port)], (port) => timed(() => get(port, GREET))),
      );
      report("8 calls of 200 ms, with `parallel`", "ms", median(times), ["one call", 200], "<= 1.25");
    }),

  async size() {
    const { size } = statSync(example().command[0] as string);
    report("The executable", "MB", size / 1e6, ["the limit", 122], "<= 1");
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
    const [embedded = 0, theirs = 0] = (await rounds(3, [ours, direct], (measure) => measure())).map(median);
    report("Tokens from a model in the executable", "/s", embedded, ["node-llama-cpp", theirs], ">= 0.9");
  },
};
