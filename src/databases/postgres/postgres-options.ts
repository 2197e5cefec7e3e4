// Reads a connection string and the PG* variables as libpq does. The driver's own reader knows one host only, takes
// variables from the process instead of the agent, and lets a URL without `sslmode` override PGSSLMODE.
import { UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import {
  decodePart,
  noEffect,
  notUrl,
  TLS_MODES,
  type TlsMode,
  unsupportedOption,
} from "../database-options.ts";

export interface PostgresServer {
  /** A name, an address, or the folder of a socket. */
  host: string;
  port: number;
  /** The name that its certificate must bear. */
  name: string;
  /** Undefined for a loopback server of which nothing is asked: TLS is used only if the server insists. */
  tls: TlsMode | undefined;
}

export interface PostgresOptions {
  servers: PostgresServer[];
  /** By libpq's keywords. None is empty. */
  values: Partial<Record<string, string>>;
}

/** The options that a variable can stand in for. */
const VARIABLES = {
  host: "PGHOST",
  hostaddr: "PGHOSTADDR",
  port: "PGPORT",
  dbname: "PGDATABASE",
  user: "PGUSER",
  password: "PGPASSWORD",
  options: "PGOPTIONS",
  application_name: "PGAPPNAME",
  connect_timeout: "PGCONNECT_TIMEOUT",
  target_session_attrs: "PGTARGETSESSIONATTRS",
  load_balance_hosts: "PGLOADBALANCEHOSTS",
  channel_binding: "PGCHANNELBINDING",
  sslmode: "PGSSLMODE",
  requiressl: "PGREQUIRESSL",
  sslnegotiation: "PGSSLNEGOTIATION",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslcrl: "PGSSLCRL",
  ssl_min_protocol_version: "PGSSLMINPROTOCOLVERSION",
  ssl_max_protocol_version: "PGSSLMAXPROTOCOLVERSION",
  // These are read only to be refused or warned of.
  gssencmode: "PGGSSENCMODE",
  require_auth: "PGREQUIREAUTH",
  requirepeer: "PGREQUIREPEER",
  sslcrldir: "PGSSLCRLDIR",
  service: "PGSERVICE",
};
const PROTECTS = /^(?:gssencmode|require_auth|requirepeer|sslcrldir|sslcertmode)$/;
const ALSO_KNOWN = [
  ...["ssl", "sslpassword", "fallback_application_name", "keepalives", "keepalives_idle", "replication"],
  ...["statement_timeout", "lock_timeout", "idle_in_transaction_session_timeout"],
  // These ask for what is done anyway.
  ...["client_encoding", "uselibpqcompat", "pgbouncer"],
];
const CHOICES = {
  target_session_attrs: ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"],
  load_balance_hosts: ["disable", "random"],
  channel_binding: ["disable", "prefer", "require"],
};
/** Other drivers' words, and `allow`, which differs from `prefer` only in trying plain text first. */
const MODE_ALIASES: Record<string, TlsMode> = {
  allow: "prefer",
  "no-verify": "require",
  true: "verify-full",
  1: "verify-full",
  false: "disable",
  0: "disable",
};

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^/?#]*)@)?([^/?#]*)(?:\/([^?#]*))?(?:\?([^#]*))?/;
const HOST_AND_PORT = /^(?:\[(.*)\]|([^:]*))(?::(\d*))?$/;
const KEYWORD = /(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|(\S*))/g;
const LOOPBACK = /^(?:localhost|127\.[\d.]+|::1)$/i;

/** Takes a URL, or libpq's `host=… dbname=…` form. */
export function readPostgresOptions(
  connection: string,
  env: Readonly<Environment>,
  warn: (message: string) => void,
): PostgresOptions {
  const written = withoutEmpty(URL_PARTS.test(connection) ? fromUrl(connection) : fromKeywords(connection));
  const inherited = withoutEmpty(Object.entries(VARIABLES).map(([key, variable]) => [key, env[variable]]));
  const values = { ...inherited, ...written };
  for (const [key, value = ""] of Object.entries(values)) {
    if (PROTECTS.test(key)) {
      if (!/^(?:disable|allow|prefer)$/.test(value)) throw unsupportedOption(key);
    } else if (key === "service" || !(Object.hasOwn(VARIABLES, key) || ALSO_KNOWN.includes(key)))
      warn(noEffect(key));
  }
  for (const [key, choices] of Object.entries(CHOICES)) {
    if (values[key] && !choices.includes(values[key]))
      throw new UserError(`${key} must be one of ${choices.join(", ")}, not "${values[key]}"`);
  }
  const mode = modeOf(written, warn) ?? modeOf(inherited, warn);
  if (values.sslrootcert === "system" && mode && mode !== "verify-full")
    throw new UserError(
      "sslrootcert=system needs sslmode=verify-full, since anyone can get such a certificate",
    );
  return { servers: serversOf(values, mode), values };
}

type Pairs = (string | undefined)[][];

function withoutEmpty(pairs: Pairs): PostgresOptions["values"] {
  return Object.fromEntries(pairs.filter(([, value]) => value));
}

function fromUrl(connection: string): Pairs {
  // A string that comes from a file or a secret often ends in a line break.
  const [, login = "", hosts = "", database = "", query] = URL_PARTS.exec(connection.trimEnd()) ?? [];
  const [user = "", ...password] = login.split(":");
  const addresses = hosts.split(",").map((address) => {
    const [whole, bracketed, plain = "", port = ""] = HOST_AND_PORT.exec(address) ?? [];
    if (whole === undefined) throw notUrl();
    return { host: decodePart(bracketed ?? plain), port };
  });
  return [
    ["user", decodePart(user)],
    ["password", decodePart(password.join(":"))],
    ["host", addresses.map(({ host }) => host).join()],
    ["port", addresses.some(({ port }) => port) ? addresses.map(({ port }) => port).join() : ""],
    ["dbname", decodePart(database)],
    ...new URLSearchParams(query),
  ];
}

function fromKeywords(connection: string): Pairs {
  return [...connection.matchAll(KEYWORD)].map(([, key, quoted, bare]) => [
    key,
    quoted?.replace(/\\(.)/g, "$1") ?? bare,
  ]);
}

function modeOf(values: PostgresOptions["values"], warn: (message: string) => void): TlsMode | undefined {
  const word = values.sslmode ?? values.ssl ?? (values.requiressl === "1" ? "require" : undefined);
  if (word === undefined) return undefined;
  const mode = Object.hasOwn(MODE_ALIASES, word)
    ? MODE_ALIASES[word]
    : TLS_MODES.find((each) => each === word);
  if (!mode) warn(`"${word}" is none of the sslmodes ${TLS_MODES.join(", ")}, so verify-full is used`);
  return mode ?? "verify-full";
}

function serversOf(values: PostgresOptions["values"], mode: TlsMode | undefined): PostgresServer[] {
  const [names = [], addresses = [], ports = []] = [values.host, values.hostaddr, values.port].map((list) =>
    list?.split(","),
  );
  const count = Math.max(names.length, addresses.length, 1);
  if (ports.length > 1 && ports.length !== count)
    throw new UserError(`the connection string has ${ports.length} ports for ${count} hosts`);
  return Array.from({ length: count }, (_, index) => {
    const host = addresses[index] || names[index] || "localhost";
    const name = names[index] || host;
    const port = ports[ports.length > 1 ? index : 0] || "5432";
    if (!/^\d+$/.test(port) || Number(port) > 65_535) throw new UserError(`"${port}" is not a port`);
    const tls = host.startsWith("/") ? "disable" : (mode ?? defaultMode(name, values));
    return { host, name, port: Number(port), tls };
  });
}

function defaultMode(name: string, values: PostgresOptions["values"]): TlsMode | undefined {
  if (values.sslrootcert === "system") return "verify-full";
  if (values.channel_binding === "require" || values.sslnegotiation === "direct") return "require";
  return LOOPBACK.test(name) && !values.sslrootcert && !values.sslcert ? undefined : "prefer";
}
