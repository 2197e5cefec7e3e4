// Offers the tools of MCP servers to a model, and carries out its calls of them.
import type { Tool as ListedTool } from "@modelcontextprotocol/client";
import type { ActionContext } from "../../engine/action.ts";
import type { AgentHost } from "../../engine/host.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { ServerFailure } from "../../net/mcp/connection.ts";
import { messageOf, PartlyDoneError, UserError } from "../../platform/errors.ts";
import { fitted, offeredName, offeredSchema, textOf } from "./mcp/for-models.ts";
import type { OfferedTool } from "./mcp/offered-tool.ts";
import { type Server, serverOf } from "./mcp/server.ts";
import type { DiscoveryConfig, ServerConfig, ToolConfig } from "./tool-fields.ts";

type Caller = { host: AgentHost; signal: AbortSignal };

/** A tool's own report that it failed, which the model can act on. */
class ToolError extends UserError {
  // A background run's journal stores an error's name, but not its class.
  override name = "ToolError";
}

const QUOTED_STDERR = 2000;
const UNLISTED_MS = 60_000;

/** The tools of the servers in `chat.mcp`. `taken` has the names of the chat's other tools. */
export async function discoverTools(
  configs: DiscoveryConfig[],
  taken: string[],
  caller: Caller,
): Promise<OfferedTool[]> {
  const servers = await Promise.all(
    configs.map(async (config, index) => {
      const server = serverOf(config, caller.host);
      const label = `mcp[${index}] (${server.name})`;
      return { server, label, listed: await allowedTools(server, label, config.tools, caller) };
    }),
  );
  const owners = new Map(taken.map((name) => [name, "the chat's tools or componentTools"]));
  return servers.flatMap(({ server, label, listed }) =>
    listed.map((tool) => {
      const offered = discoveredTool(server, label, tool);
      const owner = `the MCP server ${label}${offered.name === tool.name ? "" : `, as "${tool.name}"`}`;
      const other = owners.get(offered.name);
      if (other)
        throw new UserError(`Two tools are named "${offered.name}": one of ${other}, and one of ${owner}`, {
          hint: 'Leave one out, by listing the tools that you want in its server\'s "tools".',
        });
      owners.set(offered.name, owner);
      return offered;
    }),
  );
}

/** Connects as a run would, calls nothing, and gives the number of tools that a model would be offered. */
export async function countTools(config: DiscoveryConfig, caller: Caller): Promise<number> {
  const server = serverOf(config, caller.host);
  return (await allowedTools(server, server.name, config.tools, caller)).length;
}

async function allowedTools(
  server: Server,
  label: string,
  allowed: string[] | undefined,
  { host, signal }: Caller,
): Promise<ListedTool[]> {
  const listed = await server.listTools(signal).catch((error: unknown) => {
    throw explained(error, label, host);
  });
  // A tool that runs only as a background task cannot be called.
  const callable = listed.filter(({ execution }) => execution?.taskSupport !== "required");
  const names = callable.map(({ name }) => name);
  const missing = allowed?.find((name) => !names.includes(name));
  if (missing !== undefined)
    throw new UserError(`The MCP server ${label} has no tool ${JSON.stringify(missing)} that can be called`, {
      hint: `Its tools are: ${names.join(", ") || "none"}.`,
    });
  if (!allowed && names.length === 0) host.log.warn(`The MCP server ${label} offers no tools`);
  return callable.filter(({ name }) => allowed?.includes(name) ?? true);
}

function discoveredTool(server: Server, label: string, tool: ListedTool): OfferedTool {
  return {
    ...describe(tool),
    name: offeredName(tool.name),
    async run(args, { host, signal }) {
      const result = await server.callTool(tool.name, args, signal).catch((error: unknown) => {
        throw explained(error, label, host, tool.name);
      });
      const text = textOf(result);
      if (result.isError) throw new ToolError(fitted(text || "the tool reported an error"));
      return fitted(text);
    },
    isFatal: (error) => !(error instanceof Error && error.name === "ToolError"),
  };
}

function describe({
  description,
  title,
  inputSchema,
}: ListedTool): Pick<OfferedTool, "description" | "parameters"> {
  return { description: description ?? title ?? "", parameters: offeredSchema(inputSchema as ValueMap) };
}

/** Names the server in its failure. If a call may have had its effect, `onError` does not try the resource again. */
function explained(error: unknown, label: string, host: AgentHost, tool?: string): unknown {
  if (!(error instanceof ServerFailure)) return error;
  logPrinted(error, label, host);
  const during = tool === undefined ? "" : ` in a call of "${tool}"`;
  const message = host.secrets.redact(`The MCP server ${label} failed${during}: ${error.message}`);
  return tool !== undefined && error.mayHaveActed
    ? new PartlyDoneError(`${message}. The call may have had its effect, so it is not repeated`, {
        hint: error.hint,
      })
    : new UserError(message, { hint: error.hint });
}

/** What a server printed is for the operator alone, and not for the model or a client. */
function logPrinted({ message, printed }: ServerFailure, label: string, host: AgentHost): void {
  const said = host.secrets.redactEnd(printed.trim(), QUOTED_STDERR);
  if (said) host.log.warn(`The MCP server ${label} failed: ${message}\n${said}`);
}

/**
 * What its server says of a tool in `tools`. Such a tool works without that, and a chat that never calls it works
 * without the server, so a failure here is only a warning.
 */
export async function describeDeclared(
  config: DeclaredServer,
  name: string,
  { host, signal }: Caller,
): Promise<ReturnType<typeof describe> | undefined> {
  // A server that hangs or dies when it is asked for its list is left alone for a while.
  const unlisted = host.shared("mcp unlisted", () => new Set<string>());
  let server: Server | undefined;
  try {
    server = serverOf(reachedBy(config), host);
    if (unlisted.has(server.key)) return undefined;
    const tool = (await server.listTools(signal)).find((each) => each.name === name);
    if (tool) return describe(tool);
    throw new UserError("the server does not list it");
  } catch (error) {
    signal.throwIfAborted();
    if (server && error instanceof ServerFailure && error.mayHaveActed) {
      const { key } = server;
      unlisted.add(key);
      setTimeout(() => unlisted.delete(key), UNLISTED_MS).unref();
    }
    host.log.warn(`The tool "${name}" is offered without its MCP server's schema: ${messageOf(error)}`);
    return undefined;
  }
}

/** Calls a tool in `tools`. As with every tool there, the model is told of any failure. */
export async function callDeclared(
  config: DeclaredServer,
  name: string,
  args: ValueMap,
  { host, signal }: ActionContext,
): Promise<string> {
  const result = await serverOf(reachedBy(config), host)
    .callTool(name, args, signal)
    .catch((error: unknown) => {
      if (!(error instanceof ServerFailure)) throw error;
      logPrinted(error, `of the tool "${name}"`, host);
      // A workflow may look for these words, which MCP clients use for a server that went away.
      throw new UserError(
        error.kind === "closed"
          ? "MCP error -32000: Connection closed"
          : `the MCP server failed: ${error.message}`,
      );
    });
  const text = textOf(result);
  if (result.isError) throw new UserError(text || "the tool reported an error");
  return text;
}

type DeclaredServer = NonNullable<ToolConfig["mcp"]>;

function reachedBy({ transport, ...config }: DeclaredServer): ServerConfig {
  if (transport === "http") return { ...config, server: undefined };
  if (!transport || transport === "stdio") return config;
  throw new UserError(`the MCP transport "${transport}" is not supported; stdio and http are`);
}
