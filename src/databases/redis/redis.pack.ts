// A pool of Redis connections, for both the `sql` action and the shared state store.
import { createClient, RESP_TYPES } from "@redis/client";
import { textOrBytes } from "../../language/values/bytes.ts";
import { fromBigInt } from "../../language/values/values.ts";
import type { PoolSettings } from "../../plan/plan.ts";
import type { Environment } from "../../platform/io.ts";
import { Pool } from "../../platform/sharing/pool.ts";
import { poolLimits } from "../database-options.ts";
import { parseRedisUrl } from "./redis-url.ts";

export type RedisCommand = readonly (string | Buffer)[];

export interface RedisPool {
  /**
   * Sends commands on one connection, and gives their replies; a string that is not text comes as `Bytes`. Throws
   * the first error among them, be it within a transaction. An abort closes that connection.
   */
  send(commands: readonly RedisCommand[], signal: AbortSignal): Promise<unknown[]>;
  close(): void;
}

// These leave a connection in a state that its next user would not expect.
const CHANGES_CONNECTION = /^(?:select|auth|hello|reset|client|watch|[ps]?subscribe|monitor|readonly)$/i;
// What a server answers, without running the command, once a failover has made it a replica.
const DEMOTED = /\bREADONLY You can't write|^MASTERDOWN /;
const COMMAND_OPTIONS = {
  // The driver would drop a command that has waited 5 s behind a large one. The caller's signal is the only deadline.
  timeout: undefined,
  // The driver would decode any bytes as UTF-8, and round a 64-bit integer. So strings come as bytes, and integers as digits.
  typeMapping: {
    [RESP_TYPES.BLOB_STRING]: Buffer,
    [RESP_TYPES.SIMPLE_STRING]: Buffer,
    [RESP_TYPES.NUMBER]: String,
  },
};

/**
 * Connections are not shared between commands in flight, since one may block. `env` may name more authorities for TLS.
 * Throws a `UserError` for a faulty URL.
 */
export function redisPool(url: string, settings: PoolSettings, env: Readonly<Environment>): RedisPool {
  const { connectionTimeout: connectTimeout = 10_000 } = settings;
  const { socket, ...login } = parseRedisUrl(url, env);
  const connect = () =>
    createClient({
      ...login,
      RESP: 2,
      disableClientInfo: true,
      commandOptions: COMMAND_OPTIONS,
      socket: { ...socket, connectTimeout, reconnectStrategy: false },
    });
  type Connection = { client: ReturnType<typeof connect>; failovers: number };
  // After a failover the address leads to the new primary, while every open connection still leads to the old one.
  let failovers = 0;
  const destroy = ({ client }: Connection): void => {
    if (client.isOpen) client.destroy();
  };
  const pool = new Pool<Connection>({
    ...poolLimits(settings),
    destroy,
    isSound: (connection) => connection.client.isReady && connection.failovers === failovers,
    async create(signal) {
      // A lost connection fails its command, and is replaced when it is next wanted.
      const connection = { client: connect().on("error", () => {}), failovers };
      const abort = (): void => destroy(connection);
      signal.addEventListener("abort", abort);
      await connection.client.connect().finally(() => signal.removeEventListener("abort", abort));
      return connection;
    },
  });

  /** Errors are among the replies. */
  const exchange = (commands: readonly RedisCommand[], signal: AbortSignal): Promise<unknown[]> =>
    pool.use(signal, async (connection) => {
      const names = commands.map(nameOf);
      const replies = await Promise.all(
        commands.map((command) => connection.client.sendCommand(command).catch((error: unknown) => error)),
      );
      if (replies.some(isDemotion) && connection.failovers === failovers) failovers++;
      const isInTransaction = names.includes("MULTI") && names.at(-1) !== "EXEC";
      if (isInTransaction || names.some((name) => CHANGES_CONNECTION.test(name))) destroy(connection);
      return replies;
    });

  return {
    async send(commands, signal) {
      let replies = await exchange(commands, signal);
      if (replies.some(isDemotion) && hadNoEffect(commands, replies))
        replies = await exchange(commands, signal);
      return replies.map(toValue);
    },
    close: () => pool.close(),
  };
}

function nameOf([name = ""]: RedisCommand): string {
  return name.toString().toUpperCase();
}

function isDemotion(reply: unknown): boolean {
  return reply instanceof Error && DEMOTED.test(reply.message);
}

/** Whether the commands can be sent again: each was refused, or they are one transaction that was discarded. */
function hadNoEffect(commands: readonly RedisCommand[], replies: readonly unknown[]): boolean {
  const names = commands.map(nameOf);
  const isOneTransaction =
    names[0] === "MULTI" && names.indexOf("EXEC") === names.length - 1 && !names.includes("DISCARD");
  const last = replies.at(-1);
  return isOneTransaction
    ? last instanceof Error && last.message.startsWith("EXECABORT")
    : replies.every(isDemotion);
}

function toValue(reply: unknown): unknown {
  if (reply instanceof Error) throw reply;
  if (Array.isArray(reply)) return reply.map(toValue);
  if (typeof reply === "string") return fromBigInt(BigInt(reply));
  return reply instanceof Uint8Array ? textOrBytes(reply) : reply;
}
