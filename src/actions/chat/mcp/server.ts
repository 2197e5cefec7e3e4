// Turns a workflow's description of an MCP server into one that can be asked.

import type { CallToolResult, Tool } from "@modelcontextprotocol/client";
import type { AgentHost } from "../../../engine/host.ts";
import { stringifyJson } from "../../../language/values/json.ts";
import type { ValueMap } from "../../../language/values/values.ts";
import { LocalLink } from "../../../net/mcp/local-link.ts";
import { type Address, McpPool } from "../../../net/mcp/pool.ts";
import { RemoteLink } from "../../../net/mcp/remote-link.ts";
import { UserError } from "../../../platform/errors.ts";
import { findExecutable } from "../../../platform/processes/child-process.ts";
import { inTurn } from "../../../platform/sharing/at-once.ts";
import { LONGEST_TIMER_MS } from "../../../platform/timers.ts";
import { httpOf } from "../../http/client.ts";
import type { ServerConfig } from "../tool-fields.ts";

export interface Server {
  /** The program, or the URL's origin. Arguments, a path and a query may hold a key, and are left out. */
  name: string;
  key: string;
  listTools(signal: AbortSignal): Promise<Tool[]>;
  callTool(name: string, args: ValueMap, signal: AbortSignal): Promise<CallToolResult>;
}

const DEFAULT_TIMEOUT_MS = 30_000;
const PLAIN_HEADER = /^(?:accept(?:-.*)?|content-type|user-agent)$/i;
const SECRET_PARAMETER = /auth|token|key|secret|signature|password/i;

export function serverOf(config: ServerConfig, host: AgentHost): Server {
  const isLocal = Boolean(config.server);
  const { name, ...address } = isLocal ? localAddress(config, host) : remoteAddress(config, host);
  // The remote pool is made after the HTTP client, so it closes first and can still end its sessions.
  const pool = host.shared(
    `mcp ${isLocal ? "local" : "remote"} ${host.plan.name}`,
    () => new McpPool(),
    (made) => made.close(),
  );
  const timeoutMs = Math.min(config.timeout || DEFAULT_TIMEOUT_MS, LONGEST_TIMER_MS);
  // Only a call that may start a process waits for a turn. A local server that is busy is running already.
  const whenAllowed = <T>(signal: AbortSignal, ask: () => Promise<T>): Promise<T> =>
    isLocal && !pool.isBusy(address) ? inTurn("mcp", { host, signal, owner: host.plan.name }, ask) : ask();
  return {
    name,
    key: address.key,
    listTools: (signal) => whenAllowed(signal, () => pool.listTools(address, { signal, timeoutMs })),
    callTool(tool, args, signal) {
      host.tracer?.current?.set({ "mcp.method.name": "tools/call" });
      const trace = host.tracer?.outgoing();
      const call = { name: tool, arguments: JSON.parse(stringifyJson(args)), ...(trace && { _meta: trace }) };
      return whenAllowed(signal, () => pool.callTool(address, call, { signal, timeoutMs }));
    },
  };
}

function localAddress(
  { server = "", args = [], env = {} }: ServerConfig,
  host: AgentHost,
): Address & { name: string } {
  host.secrets.addVariables(env);
  const cwd = host.directory();
  return {
    name: server,
    key: JSON.stringify([server, args, env, cwd]),
    link() {
      const variables = { ...host.environment, ...env };
      const program = findExecutable(server, variables, [cwd]);
      if (!program)
        throw new UserError(`cannot find the MCP server ${JSON.stringify(server)} on PATH or in ${cwd}`);
      return new LocalLink({ program, args, env: variables, cwd });
    },
  };
}

function remoteAddress(
  { url: written = "", headers = {} }: ServerConfig,
  host: AgentHost,
): Address & { name: string } {
  const url = URL.parse(written.trim());
  if (url?.protocol !== "http:" && url?.protocol !== "https:")
    throw new UserError(
      'An MCP server needs a program in "server", or a "url" that starts with http:// or https://',
    );
  for (const [name, value] of Object.entries(headers)) {
    if (PLAIN_HEADER.test(name)) continue;
    host.secrets.add(value);
    // A server that refuses "Bearer abc" may quote only "abc".
    host.secrets.add(/^\w+ +(\S+)$/.exec(value)?.[1]);
  }
  for (const [name, value] of url.searchParams) if (SECRET_PARAMETER.test(name)) host.secrets.add(value);
  const http = httpOf(host);
  return {
    name: url.origin,
    key: JSON.stringify([url.href, headers]),
    link: () => new RemoteLink(url, headers, http),
  };
}
