// The span of one `tools/call`, by OpenTelemetry's conventions for MCP.
import type { CallToolResult, ServerContext } from "@modelcontextprotocol/server";
import type { Carrier, Tracer } from "../../platform/tracer.ts";

/** The context in the call's `_meta` wins over that of an HTTP request, which may be a proxy's or carry many calls. */
export function withToolSpan(
  tracer: Tracer,
  tool: string,
  { mcpReq }: ServerContext,
  answer: () => Promise<CallToolResult>,
): Promise<CallToolResult> {
  const meta = (mcpReq._meta ?? {}) as Carrier;
  const attributes = {
    "mcp.method.name": "tools/call",
    "gen_ai.operation.name": "execute_tool",
    "gen_ai.tool.name": tool,
    "jsonrpc.request.id": String(mcpReq.id),
  };
  const from = tracer.accepts(meta) ? meta : undefined;
  return tracer.within({ name: `tools/call ${tool}`, kind: "server", attributes, from }, async (span) => {
    const result = await answer();
    if (result.isError) span.fail("tool_error");
    return result;
  });
}
