// An MCP server that speaks only revision 2026-07-28. Run as a program, it serves on standard input and output.
import { McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";

export function modernServer() {
  const server = new McpServer({ name: "modern", version: "1" });
  server.registerTool("pid", {}, () => ({ content: [{ type: "text", text: String(process.pid) }] }));
  return server;
}

if (import.meta.main) serveStdio(modernServer, { legacy: "reject" });
