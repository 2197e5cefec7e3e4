// Opens one connection to the first server that suits.
import { existsSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import { type ConnectionOptions, checkServerIdentity, type SecureVersion } from "node:tls";
import pg from "pg";
import { trustedAuthorities } from "../../net/authorities.ts";
import { codeOf, messageOf, messageOrCodeOf, UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import { readOptionFile } from "../database-options.ts";
import type { PostgresOptions, PostgresServer } from "./postgres-options.ts";

export interface ConnectPlan extends PostgresOptions {
  env: Readonly<Environment>;
  timeoutMs: number | undefined;
  types: pg.CustomTypesConfig | undefined;
}

/** The code with which a server turns away a client that pg_hba.conf does not admit, with or without TLS. */
const NOT_ADMITTED = "28000";
const STARTING_UP = "57P03";
/** For each `target_session_attrs`, the condition that a server must meet. */
const TARGETS: Partial<Record<string, string>> = {
  "read-write": "current_setting('transaction_read_only') = 'off'",
  "read-only": "current_setting('transaction_read_only') = 'on'",
  primary: "NOT pg_is_in_recovery()",
  standby: "pg_is_in_recovery()",
};

export async function connectPostgres(plan: ConnectPlan, signal: AbortSignal): Promise<pg.Client> {
  const { target_session_attrs: wanted = "any", load_balance_hosts } = plan.values;
  const servers = load_balance_hosts === "random" ? shuffled(plan.servers) : plan.servers;
  const failures: unknown[] = [];
  for (const target of wanted === "prefer-standby" ? ["standby", "any"] : [wanted]) {
    for (const server of servers) {
      try {
        return await connectToServer(plan, server, target, signal);
      } catch (error) {
        signal.throwIfAborted();
        // As in libpq, a server that refuses the login ends the search.
        if (error instanceof pg.DatabaseError && error.code !== STARTING_UP) throw error;
        failures.push(error);
      }
    }
  }
  if (failures.length === 1) throw failures[0];
  throw new UserError([...new Set(failures.map(messageOrCodeOf))].join("; "));
}

function shuffled<T>(list: readonly T[]): T[] {
  const rest = [...list];
  return list.flatMap(() => rest.splice(Math.floor(Math.random() * rest.length), 1));
}

async function connectToServer(
  plan: ConnectPlan,
  server: PostgresServer,
  target: string,
  signal: AbortSignal,
): Promise<pg.Client> {
  const triesTlsFirst = server.tls !== undefined && server.tls !== "disable";
  const mayTryOther = server.tls === undefined || server.tls === "prefer";
  const lacksTls = (error: unknown): boolean => /does not support SSL/.test(messageOf(error));
  try {
    return await logIn(plan, server, triesTlsFirst, target, signal);
  } catch (first) {
    if (!mayTryOther || !(lacksTls(first) || codeOf(first) === NOT_ADMITTED)) throw first;
    return logIn(plan, server, !triesTlsFirst, target, signal).catch((second: unknown) => {
      if (lacksTls(second)) throw first;
      // Either attempt may hold the real reason.
      if (second instanceof Error && !lacksTls(first) && second.message !== messageOf(first))
        second.message = `${messageOf(first)}; ${second.message}`;
      throw second;
    });
  }
}

async function logIn(
  plan: ConnectPlan,
  server: PostgresServer,
  usesTls: boolean,
  target: string,
  signal: AbortSignal,
): Promise<pg.Client> {
  signal.throwIfAborted();
  const { values } = plan;
  const client = new pg.Client({
    host: server.host,
    port: server.port,
    user: values.user ?? (plan.env.USER || accountName()),
    password: values.password,
    database: values.dbname,
    options: values.options,
    application_name: values.application_name ?? values.fallback_application_name,
    replication: values.replication,
    statement_timeout: Number(values.statement_timeout),
    lock_timeout: Number(values.lock_timeout),
    idle_in_transaction_session_timeout: Number(values.idle_in_transaction_session_timeout),
    connectionTimeoutMillis: plan.timeoutMs ?? Number(values.connect_timeout) * 1000,
    keepAlive: values.keepalives !== "0",
    keepAliveInitialDelayMillis: Number(values.keepalives_idle) * 1000,
    ssl: usesTls && tlsOptions(plan, server),
    sslnegotiation: (usesTls && values.sslnegotiation) || "postgres",
    enableChannelBinding: usesTls && values.channel_binding === "require",
    types: plan.types,
  } as pg.ClientConfig);
  // A lost connection fails the query that is using it, and is replaced when it is next wanted.
  client.on("error", () => {});
  const close = (): void => void client.connection.stream.destroy();
  signal.addEventListener("abort", close);
  try {
    await Promise.all([values.channel_binding === "require" && boundLogin(client), client.connect()]);
    const condition = TARGETS[target];
    if (condition && (await client.query(`SELECT WHERE ${condition}`)).rowCount === 0)
      throw new UserError(`the server ${server.name}:${server.port} is not ${target}`);
    return client;
  } catch (error) {
    close();
    throw error;
  } finally {
    signal.removeEventListener("abort", close);
  }
}

/** The driver offers channel binding but never insists on it, so every other way of logging in is stopped here. */
function boundLogin({ connection }: pg.Client): Promise<void> {
  return new Promise((resolve, reject) => {
    const refuse = (): void => {
      // Before the driver's own listener can send the password.
      connection.stream.destroy();
      reject(new UserError("the server does not offer what channel_binding=require asks for"));
    };
    let isBound = false;
    connection.prependListener("authenticationCleartextPassword", refuse);
    connection.prependListener("authenticationMD5Password", refuse);
    connection.prependListener("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
      if (!mechanisms.includes("SCRAM-SHA-256-PLUS") || !("encrypted" in connection.stream)) refuse();
    });
    connection.once("authenticationSASLFinal", () => (isBound = true));
    connection.prependOnceListener("readyForQuery", () => (isBound ? resolve() : refuse()));
  });
}

/** The files are read for each connection, so that a renewed certificate is picked up. */
function tlsOptions({ values, env }: ConnectPlan, { name, tls }: PostgresServer): ConnectionOptions {
  const ca = authoritiesOf(values.sslrootcert, tls, env);
  return {
    ca,
    cert: readOptionFile("sslcert", values.sslcert),
    key: readOptionFile("sslkey", values.sslkey),
    crl: readOptionFile("sslcrl", values.sslcrl),
    passphrase: values.sslpassword,
    ...(values.ssl_min_protocol_version && { minVersion: values.ssl_min_protocol_version as SecureVersion }),
    ...(values.ssl_max_protocol_version && { maxVersion: values.ssl_max_protocol_version as SecureVersion }),
    ...(!isIP(name) && { servername: name }),
    rejectUnauthorized: ca !== undefined,
    checkServerIdentity: (_, certificate) =>
      tls === "verify-full" ? checkServerIdentity(name, certificate) : undefined,
  };
}

/** Who must have signed the server's certificate; undefined if it is not checked. */
function authoritiesOf(
  sslrootcert: string | undefined,
  mode: PostgresServer["tls"],
  env: Readonly<Environment>,
): string | string[] | undefined {
  if (sslrootcert === "system") return trustedAuthorities(env);
  if (sslrootcert || !mode?.startsWith("verify")) return readOptionFile("sslrootcert", sslrootcert);
  const usual = env.HOME && join(env.HOME, ".postgresql/root.crt");
  const own = usual && existsSync(usual) ? readOptionFile("sslrootcert", usual) : undefined;
  if (mode === "verify-full") return [...trustedAuthorities(env), ...(own ? [own] : [])];
  if (own) return own;
  // Without a check of the name, a public authority's signature would prove nothing.
  throw new UserError("sslmode=verify-ca needs sslrootcert, the file of the authority's certificate");
}

// Like libpq. The driver looks only at $USER, which a container seldom sets.
function accountName(): string {
  try {
    return process.getBuiltinModule("node:os").userInfo().username;
  } catch {
    throw new UserError("the connection string names no user", {
      hint: "Write it as postgres://user@host/database.",
    });
  }
}
