// The MCP server: an agent's `tool` entries, over Streamable HTTP at /mcp, or on standard input and output.
export { mcpDoor } from "./over-http.ts";
export { reserveStdout, serveOverStdio } from "./over-stdio.ts";
