// Works out which database a `sql` block means, from its connection string or the name of a connection.
import type { Dialect } from "../../databases/database.ts";
import type { AgentHost } from "../../engine/host.ts";
import type { PoolSettings } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import { connectionNames, findConnection, unknownConnection } from "../settings.ts";

export interface ConnectionString {
  text: string;
  /** True if a template made it, so that each run may bring another. */
  isComputed: boolean;
}

export interface Address extends ConnectionString {
  settings: PoolSettings;
}

type Kind = Dialect | "redis";

export const SQLITE_SCHEME = /^(?:sqlite3?:\/\/|file:(?:\/\/)?|sqlite3?:(?=:memory:)|(?=:memory:$))/;
const KINDS: [RegExp, Kind][] = [
  [SQLITE_SCHEME, "sqlite"],
  [/^postgres(?:ql)?:\/\/|^\s*\w+\s*=/, "postgres"],
  [/^(?:mysql|mariadb):\/\//, "mysql"],
  [/^rediss?:\/\//, "redis"],
];
const UNSUPPORTED = /^(sqlserver|mssql|oracle|oci8):\/\//;
const FIELDS = ["connection"] as const;

export function kindOf(connection: string): Kind | undefined {
  return KINDS.find(([pattern]) => pattern.test(connection))?.[1];
}

export function whyUnsupported(connection: string): string | undefined {
  const scheme = UNSUPPORTED.exec(connection)?.[1];
  return (
    scheme && `${scheme}:// databases are not supported; SQLite, PostgreSQL, MySQL, MariaDB and Redis are`
  );
}

/** Replaces each `${NAME}`. */
export function expandVariables(written: string, variable: (name: string) => string | undefined): string {
  return written.replace(/\$\{(\w+)\}/g, (_, name: string, at: number) => {
    const value = variable(name);
    if (value === undefined)
      throw new UserError(`The connection string needs the variable ${name}, which is not set`);
    const isInLogin = /:\/\/[^/@]*$/.test(written.slice(0, at)) && written.includes("@", at);
    return isInLogin ? forLogin(value) : value;
  });
}

/** Percent-encodes what would end a URL's user or password. What is encoded already stays so. */
export function forLogin(value: string): string {
  return value.replace(/[/?#@[\] ]|%(?![\da-f]{2})/gi, encodeURIComponent);
}

export function addressOf(
  block: { connectionName?: string; connection?: ConnectionString; pool?: PoolSettings },
  host: AgentHost,
): Address {
  const { text = "", isComputed = false } = block.connection ?? {};
  if (!block.connectionName && /[:=]/.test(text)) return { text, isComputed, settings: block.pool ?? {} };
  const named = lookUp(block.connectionName || text || undefined, host);
  return { text: named.connection, isComputed: false, settings: { ...named.pool, ...block.pool } };
}

function lookUp(
  wanted: string | undefined,
  host: AgentHost,
): { connection: string; pool: PoolSettings | undefined } {
  const inSettings = host.settings.sqlConnections ?? {};
  const known = (): string[] => [
    ...new Set([...Object.keys(inSettings), ...connectionNames(host, "sql", FIELDS)]),
  ];
  // Finding the default connection means reading every variable's name, which is too slow for each query.
  const defaultNames = host.shared("default sql connections", () => new WeakMap<AgentHost, string>());
  const name = wanted ?? defaultNames.get(host) ?? defaultName(known());
  if (!wanted) defaultNames.set(host, name);
  const own = Object.hasOwn(inSettings, name) ? inSettings[name] : undefined;
  const written = own?.connection || findConnection(host, "sql", name, FIELDS)?.connection;
  if (!written)
    throw unknownConnection(
      "sql",
      name,
      known().filter((each) => each !== name),
    );
  return { connection: expandVariables(written, (variable) => host.environment[variable]), pool: own?.pool };
}

function defaultName(known: readonly string[]): string {
  const name = known.includes("default") ? "default" : known.length === 1 ? known[0] : undefined;
  if (name) return name;
  throw new UserError('sql needs the key "connection" or "connectionName"', {
    hint:
      known.length > 0
        ? `The connections are: ${known.join(", ")}.`
        : "For a file, write connection: sqlite3://./db.sqlite",
  });
}
