// An MCP server on stdio, with a tool for each kind of result.
import { createInterface } from "node:readline";

const said = (...texts) => texts.map((text) => ({ type: "text", text }));
const TOOLS = {
  shout: ({ text }) => ({ content: said(text.toUpperCase(), process.env.MARK) }),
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

console.log("A line that is not JSON");
for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) continue;
  const result =
    method === "initialize"
      ? {
          protocolVersion: "2024-11-05",
          capabilities: { tools: {} },
          serverInfo: { name: "sample", version: "1" },
        }
      : TOOLS[params.name](params.arguments);
  console.log(JSON.stringify({ jsonrpc: "2.0", id, result }));
}
