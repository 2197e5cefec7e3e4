// The process's open databases, one for each connection string.

import type { Database, Dialect } from "../../databases/database.ts";
import { DEFAULT_POOL, decodePart } from "../../databases/database-options.ts";
import type { RedisPool } from "../../databases/redis/redis.pack.ts";
import { readSqliteOptions } from "../../databases/sqlite/sqlite-options.ts";
import type { AgentHost } from "../../engine/host.ts";
import type { PoolSettings } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { IdleTable } from "../../platform/sharing/idle-table.ts";
import { DAY_MS } from "../../platform/timers.ts";
import { type Address, kindOf, SQLITE_SCHEME, whyUnsupported } from "./address.ts";

const sqlite = pack("databases/sqlite/sqlite");
const postgres = pack("databases/postgres/postgres");
const mysql = pack("databases/mysql/mysql");
const redis = pack("databases/redis/redis");

export type Connection = { kind: Dialect; database: Database } | { kind: "redis"; pool: RedisPool };

interface Entry {
  connection: Connection;
  settings: PoolSettings;
  hasWarned: boolean;
}

// Each SQLite database may have a process of some 50 MB.
const MOST_IDLE_FILES = 4;
const MOST_IDLE_SERVERS = 16;
const MOST_IN_MEMORY = 32;
const LONGEST_IDLE_MS = DAY_MS;

export class Connections {
  /** Those that the project writes out, whose number is fixed, and those in memory, which closing would lose. */
  readonly #kept = new Map<string, Entry>();
  /** Those whose string a run has computed. */
  readonly #files = idleTable(MOST_IDLE_FILES);
  readonly #servers = idleTable(MOST_IDLE_SERVERS);
  readonly #postgresVariables = new WeakMap<object, string>();
  #computedInMemory = 0;

  use<T>(address: Address, host: AgentHost, work: (connection: Connection) => Promise<T>): Promise<T> {
    const { text, isComputed, settings } = address;
    const kind = kindOf(text);
    const key = `${kind === "sqlite" ? host.plan.name : kind === "postgres" ? this.#variablesOf(host) : ""} ${text}`;
    const create = (): Entry => ({ connection: open(address, host), settings, hasWarned: false });
    const lend = (entry: Entry): Promise<T> => {
      warnOfLateSettings(entry, settings, host);
      return work(entry.connection);
    };
    let entry = this.#kept.get(key);
    if (!entry && isComputed) {
      if (kind !== "sqlite") return this.#servers.use(key, create, lend);
      if (sqliteOptionsOf(text).file !== undefined) return this.#files.use(key, create, lend);
      if (++this.#computedInMemory > MOST_IN_MEMORY) {
        throw new UserError(`${MOST_IN_MEMORY} SQLite databases are in memory already, which is the limit`, {
          hint: "Each lasts as long as the agent. Use files, which are closed when they are idle.",
        });
      }
    }
    if (!entry) {
      entry = create();
      this.#kept.set(key, entry);
    }
    return lend(entry);
  }

  async close(): Promise<void> {
    await Promise.all([this.#files.close(), this.#servers.close(), ...[...this.#kept.values()].map(close)]);
  }

  /** One string can mean another server for each agent, as a relative path means another file. */
  #variablesOf({ environment }: AgentHost): string {
    let variables = this.#postgresVariables.get(environment);
    if (variables === undefined) {
      variables = JSON.stringify(Object.entries(environment).filter(([name]) => name.startsWith("PG")));
      this.#postgresVariables.set(environment, variables);
    }
    return variables;
  }
}

export function sharedConnections(host: AgentHost): Connections {
  return host.shared(
    "sql connections",
    () => new Connections(),
    (each) => each.close(),
  );
}

function idleTable(mostIdle: number): IdleTable<Entry> {
  const idleMs = ({ settings: { maxIdleTime = DEFAULT_POOL.maxIdleTime } }: Entry): number =>
    Math.min(maxIdleTime || LONGEST_IDLE_MS, LONGEST_IDLE_MS);
  return new IdleTable({ close, mostIdle, idleMs });
}

async function close({ connection }: Entry): Promise<void> {
  await (connection.kind === "redis" ? connection.pool : connection.database).close();
}

function warnOfLateSettings(entry: Entry, wanted: PoolSettings, { log }: AgentHost): void {
  for (const [name, value] of Object.entries(wanted)) {
    if (entry.hasWarned || value === entry.settings[name as keyof PoolSettings]) continue;
    entry.hasWarned = true;
    log.warn(
      `pool.${name} has no effect here: another sql block has opened this connection with its own settings`,
    );
  }
}

export function sqliteOptionsOf(text: string): ReturnType<typeof readSqliteOptions> {
  return readSqliteOptions(text.replace(SQLITE_SCHEME, ""));
}

function open({ text, settings }: Address, host: AgentHost): Connection {
  const passwords = text.matchAll(/password\s*=\s*(?:'((?:[^'\\]|\\.)*)'|([^\s&]+))|:\/\/[^:/]*:(.+)@/g);
  for (const [, ...forms] of passwords) {
    for (const password of forms.filter(Boolean)) {
      host.secrets.add(password);
      host.secrets.add(decodePart(password));
    }
  }
  const kind = kindOf(text);
  switch (kind) {
    case "sqlite":
      return { kind, database: sqlite().openSqliteDatabase(sqliteOptionsOf(text), settings, host) };
    case "postgres":
      return { kind, database: postgres().openPostgres(text, settings, host) };
    case "mysql":
      return { kind, database: mysql().openMysql(text, settings, host) };
    case "redis": {
      return { kind, pool: redis().redisPool(text, settings, host.environment) };
    }
    default:
      throw new UserError(
        whyUnsupported(text) ??
          "The connection string must start with sqlite3://, postgres://, mysql:// or redis://",
      );
  }
}
