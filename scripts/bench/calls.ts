// A session, a `js` script and an MCP tool, each beside a hand-written server in peers/calls.mjs.
import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { type Program, report } from "./harness.ts";
import { commonHeaders, type Load, throughput, using } from "./measure.ts";
import { agent, prepackage, project, SCRATCH } from "./subjects.ts";

const REVISION = "2026-07-28";

/** A thousand clients take turns. */
const COOKIES = `local requests, turn = {}, 0
function init()
  for id = 1, 1000 do requests[id] = wrk.format(nil, nil, { Cookie = "kdeps_session_id=client-" .. id }) end
end
function request()
  turn = turn % 1000 + 1
  return requests[turn]
end`;

const TOOL_CALL: Load = {
  path: "/mcp",
  headers: {
    "Content-Type": "application/json",
    Accept: "application/json, text/event-stream",
    "MCP-Protocol-Version": REVISION,
    "Mcp-Method": "tools/call",
    "Mcp-Name": "greet",
  },
  body: JSON.stringify({
    jsonrpc: "2.0",
    id: 1,
    method: "tools/call",
    params: {
      name: "greet",
      arguments: { name: "Alice" },
      _meta: {
        "io.modelcontextprotocol/protocolVersion": REVISION,
        "io.modelcontextprotocol/clientInfo": { name: "bench", version: "1" },
        "io.modelcontextprotocol/clientCapabilities": {},
      },
    },
  }),
};

const handWritten = async (kind: string, DATABASE = ""): Promise<Program> => ({
  command: [process.execPath, join(import.meta.dirname, "peers/calls.mjs"), kind],
  env: { HEADERS: await commonHeaders(), DATABASE },
});

async function compare(work: string, programs: Program[], target: string, request: Load = {}): Promise<void> {
  const [ours, theirs] = await throughput(programs, { ...request, roundCount: 5, readyPath: "/health" });
  report(work, "/s", ours?.rate ?? 0, ["hand-written", theirs?.rate ?? 0], target);
  report("Its CPU time", "µs", ours?.cpuMicroseconds ?? 0, ["hand-written", theirs?.cpuMicroseconds ?? 0]);
}

/** MCP reports a tool's failure with the status 200, which `wrk` would count as a success. */
function checkGreets(program: Program): Promise<void> {
  const { path, headers, body } = TOOL_CALL;
  const check = async ({ url }: { url: string }): Promise<void> => {
    const reply = await (await fetch(url + path, { method: "POST", headers, body })).text();
    if (!reply.includes('"structuredContent":{"greeting":"Hello, Alice"}'))
      throw new Error(`The tool gave ${reply}`);
  };
  return using(program, check, "/health");
}

export const CALLS: Record<string, () => Promise<void>> = {
  async session() {
    const folder = mkdtempSync(join(SCRATCH, "session-"));
    const count = {
      actionId: "count",
      expr: ["set('count', (get('visits', 'session') ?? 0) + 1)", "set('visits', get('count'), 'session')"],
      apiResponse: { response: "{{ get('count') }}" },
    };
    try {
      const programs = [
        { ...agent("session", [count]), env: { HOME: folder } },
        await handWritten("session", join(folder, "peer.db")),
      ];
      await compare("A request that reads and writes its session", programs, ">= 0.6", { script: COOKIES });
    } finally {
      rmSync(folder, { recursive: true });
    }
  },

  async js() {
    const js = {
      with: { name: "{{ get('name') }}" },
      script: 'return { greeting: "Hello, " + input.name };',
    };
    await compare(
      "One `js` call",
      [agent("js", [{ actionId: "greet", js }]), await handWritten("js")],
      ">= 0.8",
    );
  },

  async mcp() {
    const inputs = [{ name: "name", type: "string", required: true }];
    const greeter = {
      name: "mcp",
      version: "1.0.0",
      entries: [{ name: "greet", target: "greet", tool: true, inputs }],
      resources: [{ actionId: "greet", apiResponse: { response: { greeting: "Hello, {{ inputs.name }}" } } }],
    };
    const programs = [
      prepackage(project("mcp", { "workflow.yaml": greeter }), "mcp"),
      await handWritten("mcp"),
    ];
    for (const program of programs) await checkGreets(program);
    await compare("An MCP tool call", programs, ">= 0.85", TOOL_CALL);
  },
};
