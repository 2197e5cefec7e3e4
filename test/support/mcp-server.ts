// An MCP server on stdio, with a tool for each kind of result.
import { spawn } from "node:child_process";
import { appendFileSync } from "node:fs";
import { createInterface } from "node:readline";

const said = (...texts) => texts.map((text) => ({ type: "text", text }));
const TOOLS = {
  shout: ({ text }) => ({ content: said(text.toUpperCase() + process.env.MARK) }),
  numbers: () => ({ content: said("12", "34") }),
  empty: () => ({ content: [] }),
  large: () => ({ content: said("x".repeat(300_000)) }),
  "files.read": () => ({ content: said("read") }),
  pid: () => ({ content: said(String(process.pid)) }),
  child: () => ({ content: said(String(spawn("sleep", ["60"], { stdio: "ignore" }).pid)) }),
  hangs: () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000),
  garbles: () => console.log('{"jsonrpc": "2.0", "id": '),
  async samples() {
    console.log(
      JSON.stringify({
        jsonrpc: "2.0",
        id: "ask",
        method: "sampling/createMessage",
        params: { messages: [], maxTokens: 1 },
      }),
    );
    return { content: said(JSON.parse((await lines.next()).value).error.message) };
  },
  broken: () => ({ content: said("it broke"), isError: true }),
  structured: () => ({ content: [], structuredContent: { degrees: 21 } }),
  mixed: () => ({
    content: [
      ...said("Found:"),
      { type: "resource", resource: { uri: "file:///a.txt", text: "inside" } },
      { type: "resource_link", uri: "file:///b.txt", name: "b" },
      { type: "image", data: "AAAA", mimeType: "image/png" },
    ],
  }),
  dies() {
    console.error(`No access with ${process.env.SAMPLE_TOKEN}`);
    process.exit(1);
  },
};

const SCHEMAS = {
  shout: { properties: { text: { type: "string" } } },
  "files.read": {
    $schema: "https://json-schema.org/draft/2020-12/schema",
    anyOf: [{ properties: { paths: { type: "array" } } }],
  },
};

const METHODS = {
  initialize: () => ({
    protocolVersion: "2024-11-05",
    capabilities: { tools: {} },
    serverInfo: { name: "sample", version: "1" },
  }),
  // Each page has one tool.
  "tools/list"({ cursor = "0" } = {}) {
    if (process.env.NO_LIST) process.exit(1);
    const [name, next] = Object.keys(TOOLS).slice(Number(cursor));
    const tool = { name, description: `About ${name}`, inputSchema: { type: "object", ...SCHEMAS[name] } };
    return { tools: [tool], nextCursor: next && String(Number(cursor) + 1) };
  },
  "tools/call"({ name, arguments: given }) {
    if (process.env.CALLS) appendFileSync(process.env.CALLS, `${name}\n`);
    return TOOLS[name](given);
  },
};

console.log("A line that is not JSON");
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
for await (const line of lines) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) continue;
  const result = await METHODS[method](params);
  if (result) console.log(JSON.stringify({ jsonrpc: "2.0", id, result }));
}
