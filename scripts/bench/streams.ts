// Measures what kdeps adds between a model and its callers: the delay of the first token, and many calls at once.
import { Agent, type IncomingHttpHeaders, request } from "node:http";
import { median, megabytes, type Program, report, rounds, type Server } from "./harness.ts";
import { using, writtenAlike } from "./measure.ts";
import { treeCpuSeconds } from "./process-tree.ts";
import { peer, prepackage, project } from "./subjects.ts";

const CALLERS = 1000;
const TOKEN = " lorem";
const PROMPT = "Say something";

interface Call {
  path: string;
  body: object;
  accept?: string;
}

const WHOLE: Call = { path: "/ask", body: { prompt: PROMPT } };
const EVENTS: Call = { ...WHOLE, accept: "text/event-stream" };
const COMPLETIONS: Call = {
  path: "/v1/chat/completions",
  body: { model: "ask", stream: true, messages: [{ role: "user", content: PROMPT }] },
};
const RESPONSES: Call = { path: "/v1/responses", body: { model: "ask", stream: true, input: PROMPT } };

interface Answer {
  headers: IncomingHttpHeaders;
  text: string;
  firstTokenMs: number;
}

/** Without an agent, the call has a connection of its own. */
function ask(url: string, { path, body, accept = "*/*" }: Call, agent?: Agent): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const began = performance.now();
    const headers = { accept, "content-type": "application/json" };
    request(url + path, { method: "POST", headers, agent: agent ?? false }, (reply) => {
      const answer = { headers: reply.headers, text: "", firstTokenMs: 0 };
      reply.setEncoding("utf8").on("data", (piece: string) => {
        if (!answer.firstTokenMs && piece.includes(TOKEN)) answer.firstTokenMs = performance.now() - began;
        answer.text += piece;
      });
      reply.on("error", reject).on("end", () => {
        if (reply.statusCode === 200) resolve(answer);
        else reject(new Error(`${path} answered ${reply.statusCode}: ${answer.text}`));
      });
    })
      .on("error", reject)
      .end(JSON.stringify(body));
  });
}

const serving = <T>(program: Program, use: (server: Server) => Promise<T>): Promise<T> =>
  using(program, use, "/health");

/** Gives `use` an agent that asks the provider at `path`, and that address. `streamToCaller` is the chat's key. */
function withAgent(
  path: string,
  streamToCaller: boolean,
  use: (program: Program, baseUrl: string) => Promise<void>,
): Promise<void> {
  return serving(peer("provider.mjs", []), ({ url }) => {
    const baseUrl = url + path;
    const chat = { backend: "openai", baseUrl, apiKey: "a-key", model: "m", prompt: "{{ inputs.prompt }}" };
    const workflow = {
      name: "relay",
      entries: [
        { name: "ask", target: "answer", route: "POST /ask", model: true, inputs: [{ name: "prompt" }] },
      ],
      resources: [{ actionId: "answer", chat: { ...chat, streamToCaller } }],
    };
    return use(prepackage(project("relay", { "workflow.yaml": workflow }), "relay"), baseUrl);
  });
}

/** The hand-written server, with the headers that `ours` sends for this call. */
async function relayLike(ours: Program, call: Call, UPSTREAM: string): Promise<Program> {
  const { headers } = await serving(ours, ({ url }) => ask(url, call));
  const own = /^(?:x-request-id|content-length|transfer-encoding|date|connection)$/;
  const HEADERS = JSON.stringify(Object.entries(headers).flatMap((pair) => (own.test(pair[0]) ? [] : pair)));
  return peer("relay.mjs", [], { HEADERS, UPSTREAM });
}

/** Has each program, newly started and after one call, answer 1,000 at once. Gives the medians of the rounds. */
async function bursts(
  count: number,
  programs: Program[],
  call: Call,
  isWhole: (text: string) => boolean,
): Promise<{ ms: number; cpuMs: number; peak: number }[]> {
  const results = await writtenAlike(programs, (copies) =>
    rounds(count, copies, (program) =>
      serving(program, async ({ url, pid }) => {
        await ask(url, call);
        const [began, cpuBefore] = [performance.now(), treeCpuSeconds(pid)];
        const answers = await Promise.all(Array.from({ length: CALLERS }, () => ask(url, call)));
        const [ms, cpuMs] = [performance.now() - began, (treeCpuSeconds(pid) - cpuBefore) * 1000];
        const broken = answers.find(({ text }) => !isWhole(text));
        if (broken) throw new Error(`An answer is not whole:\n${broken.text}`);
        return { ms, cpuMs, peak: megabytes(pid, "VmHWM") };
      }),
    ),
  );
  return results.map((all) => ({
    ms: median(all.map(({ ms }) => ms)),
    cpuMs: median(all.map(({ cpuMs }) => cpuMs)),
    peak: median(all.map(({ peak }) => peak)),
  }));
}

export const STREAMS: Record<string, () => Promise<void>> = {
  firstToken: () =>
    withAgent("/tokens/1", true, (program, baseUrl) =>
      serving(program, async ({ url }) => {
        const doors: [name: string, url: string, call: Call][] = [
          ["the provider", baseUrl, COMPLETIONS],
          ["REST's events", url, EVENTS],
          ["OpenAI's chat completions", url, COMPLETIONS],
          ["OpenAI's responses", url, RESPONSES],
        ];
        const agent = new Agent({ keepAlive: true });
        const times = await rounds(61, doors, async ([name, address, call]) => {
          const { firstTokenMs } = await ask(address, call, agent);
          if (!firstTokenMs) throw new Error(`No token came from ${name}`);
          return firstTokenMs;
        });
        agent.destroy();
        const [direct = 0, ...through] = times.map(median);
        for (const [index, ms] of through.entries()) {
          const work = `Time added to the first token, at ${doors[index + 1]?.[0]}`;
          report(work, "ms", ms - direct, ["the limit", 3], "<= 1");
        }
      }),
    ),

  streams() {
    const tokens = 100;
    return withAgent(`/tokens/${tokens}`, true, async (program, baseUrl) => {
      const programs = [program, await relayLike(program, EVENTS, baseUrl)];
      const isWhole = (text: string): boolean =>
        text.split("event: token\n").length === tokens + 1 && text.includes(TOKEN.repeat(tokens));
      const [ours, theirs] = await bursts(1, programs, EVENTS, isWhole);
      const work = "CPU time of 1,000 streams at once, at 50 tokens a second";
      report(work, "ms", ours?.cpuMs ?? 0, ["hand-written", theirs?.cpuMs ?? 0], "<= 1");
      report("Their peak memory", "MB", ours?.peak ?? 0, ["the limit", 300], "<= 1");
    });
  },

  waiting: () =>
    withAgent("/1000", false, async (program, baseUrl) => {
      const programs = [program, await relayLike(program, WHOLE, baseUrl)];
      const [ours, theirs] = await bursts(3, programs, WHOLE, (text) => text.includes("Hello"));
      const work = "1,000 requests that each wait 1 s";
      report(work, "ms", ours?.ms ?? 0, ["hand-written", theirs?.ms ?? 0], "<= 1.1");
      report("Their peak memory", "MB", ours?.peak ?? 0, ["the limit", 300], "<= 1");
    }),
};
