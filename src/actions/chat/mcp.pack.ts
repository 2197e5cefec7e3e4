// Calls a tool on an MCP server, for a model that was offered that tool.
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import type { CallToolResult } from "@modelcontextprotocol/sdk/types.js";
import type { ActionContext } from "../../engine/action.ts";
import { stringifyJson } from "../../language/values/json.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { buildInfo } from "../../platform/bundle/packs.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";
import type { ToolConfig } from "./tool-fields.ts";

const TIMEOUT_MS = 30_000;
const KEPT_STDERR = 64 * 1024;
const QUOTED_STDERR = 2000;

/** Starts the server, makes one call and stops it. Gives the text of the result. */
export async function callMcpTool(
  { server = "", args, env, transport = "stdio" }: NonNullable<ToolConfig["mcp"]>,
  name: string,
  given: ValueMap,
  { host, signal: cancelled }: ActionContext,
): Promise<string> {
  if (transport !== "stdio")
    throw new UserError(`the MCP transport "${transport}" is not supported; only stdio is`);
  const cwd = host.directory();
  const variables = { ...host.environment, ...env } as Record<string, string>;
  const command = findExecutable(server, variables, [cwd]);
  if (!command)
    throw new UserError(`cannot find the MCP server ${JSON.stringify(server)} on PATH or in ${cwd}`);
  host.secrets.addVariables(env ?? {});

  const client = new Client({ name: "kdeps", version: buildInfo.version });
  const options = { signal: AbortSignal.any([cancelled, AbortSignal.timeout(TIMEOUT_MS)]) };
  const child = new StdioClientTransport({ command, args, env: variables, cwd, stderr: "pipe" });
  let stderr = "";
  child.stderr?.on("data", (chunk: Buffer) => {
    stderr = (stderr + chunk).slice(-KEPT_STDERR);
  });
  let result: CallToolResult;
  try {
    await client.connect(child, options);
    const call = { name, arguments: JSON.parse(stringifyJson(given)) };
    result = (await client.callTool(call, undefined, options)) as CallToolResult;
  } catch (error) {
    // The error goes to the model. What the server printed is for the operator alone.
    const said = host.secrets.redact(stderr).trim().slice(-QUOTED_STDERR);
    if (said && !cancelled.aborted)
      host.log.warn(`The MCP server of the tool "${name}" failed: ${messageOf(error)}\n${said}`);
    throw error;
  } finally {
    await client.close();
  }
  const text = textOf(result);
  if (result.isError) throw new UserError(text || "the tool reported an error");
  return text;
}

function textOf({ content, structuredContent }: CallToolResult): string {
  if (content.length === 0 && structuredContent) return JSON.stringify(structuredContent);
  return content.map(textOfBlock).join("");
}

function textOfBlock(block: CallToolResult["content"][number]): string {
  if (block.type === "text") return block.text;
  if (block.type === "resource_link") return `\n${block.uri}\n`;
  if (block.type === "resource" && "text" in block.resource) return `\n${block.resource.text}\n`;
  return `\n[${block.type} left out: only text is passed on]\n`;
}
