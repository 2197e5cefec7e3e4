// Keeps connections to MCP servers, and lists and calls their tools.
import { type CallToolResult, type Client, ProtocolError, type Tool } from "@modelcontextprotocol/client";
import { messageOf } from "../../platform/errors.ts";
import { Connection, type Limits, ServerFailure } from "./connection.ts";
import type { Link } from "./link.ts";

export interface Address {
  /** The same for all who may share a connection. */
  key: string;
  link(): Link;
}

// An address may be computed from a request, so there can be any number of them.
const MOST_KEPT = 16;

export class McpPool {
  /** By key, with the one used longest ago first. */
  readonly #kept = new Map<string, Connection>();
  /** Also those that were replaced, and are still finishing a call or closing. */
  readonly #open = new Set<Connection>();
  #isClosed = false;

  isBusy({ key }: Address): boolean {
    return this.#kept.get(key)?.isIdle === false;
  }

  /** Every page of the server's list. */
  async listTools(address: Address, limits: Limits): Promise<Tool[]> {
    const { signal, timeoutMs: timeout } = limits;
    const list = (client: Client): Promise<{ tools: Tool[] }> =>
      client.listTools(undefined, { signal, timeout });
    try {
      return (await this.#request(address, list, limits, ({ kind }) => kind !== "timeout")).tools;
    } catch (error) {
      throw error instanceof ProtocolError
        ? new ServerFailure(`it did not list its tools: ${messageOf(error)}`)
        : error;
    }
  }

  /** A call that the server refuses, as for bad arguments, gives a result with `isError`. */
  async callTool(
    address: Address,
    call: { name: string; arguments: Record<string, unknown>; _meta?: Record<string, unknown> },
    limits: Limits,
  ): Promise<CallToolResult> {
    const { signal, timeoutMs: timeout } = limits;
    const send = (client: Client): Promise<CallToolResult> => client.callTool(call, { signal, timeout });
    try {
      return await this.#request(address, send, limits, ({ kind }) => kind === "session lost");
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      return { isError: true, content: [{ type: "text", text: error.message }] };
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#open].map((connection) => connection.close()));
  }

  /** A kept connection may have gone stale unnoticed. If `canRepeat` allows, the request is sent once more on a new one. */
  async #request<T>(
    address: Address,
    send: (client: Client) => Promise<T>,
    limits: Limits,
    canRepeat: (failure: ServerFailure) => boolean,
  ): Promise<T> {
    const wasKept = this.#kept.get(address.key)?.isUsable;
    try {
      return await this.#connectionTo(address).use(send, limits);
    } catch (error) {
      if (!(wasKept && error instanceof ServerFailure && canRepeat(error))) throw error;
      return await this.#connectionTo(address).use(send, limits);
    } finally {
      this.#trim();
    }
  }

  #connectionTo({ key, link }: Address): Connection {
    if (this.#isClosed) throw new ServerFailure("the agent is stopping");
    let connection = this.#kept.get(key);
    if (!connection?.isUsable) {
      connection?.retire();
      const fresh = new Connection(link());
      this.#open.add(fresh);
      void fresh.closed.then(() => this.#open.delete(fresh));
      connection = fresh;
    }
    this.#kept.delete(key);
    this.#kept.set(key, connection);
    return connection;
  }

  #trim(): void {
    for (const [key, connection] of this.#kept) {
      if (connection.isUsable && !(connection.isIdle && this.#kept.size > MOST_KEPT)) continue;
      this.#kept.delete(key);
      connection.retire();
    }
  }
}
