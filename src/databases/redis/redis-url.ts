// The driver reads nothing after the "?" of a URL, so `?ssl=true` would connect in plain text. The options are read
// here, under the names that other clients (redis-py, go-redis, ioredis) gave them.
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { trustedAuthorities } from "../../net/authorities.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";

export interface RedisAddress {
  username: string | undefined;
  password: string | undefined;
  database: number;
  name: string | undefined;
  socket: { host: string; port: number; family: number } & (
    | { tls: false }
    | ({ tls: true } & Pick<ConnectionOptions, "ca" | "cert" | "key" | "servername" | "rejectUnauthorized">)
  );
}

const TLS_OPTIONS = ["ssl_ca_certs", "ssl_certfile", "ssl_keyfile", "ssl_cert_reqs", "skip_verify"];
const OPTIONS = ["username", "password", "db", "client_name", "family", "ssl", "tls", ...TLS_OPTIONS];
/** These tune another client's own pool and change no result. A URL is often shared with such a program. */
const TUNING =
  /timeout$|retr(?:y|ies)|^(?:pool|conn|socket|min_idle|max_(?:idle|active|connections))|^(?:protocol|health_check_interval|decode_responses)$/i;
const BOOLEANS = { true: true, "1": true, false: false, "0": false };

/** Throws a `UserError` for an option that cannot be honoured. */
export function parseRedisUrl(written: string, env: Readonly<Environment>): RedisAddress {
  const url = URL.parse(written);
  if (!url) {
    throw new UserError("the Redis connection string is not a URL", {
      hint: "Write it as redis://user:password@host:6379/0, and percent-encode any / ? # in the password.",
    });
  }
  const options = url.searchParams;
  const unknown = [...options.keys()].find((name) => !OPTIONS.includes(name) && !TUNING.test(name));
  if (unknown !== undefined) {
    throw new UserError(`the Redis URL has the option "${unknown}", which is not supported`, {
      hint: `The options are: ${OPTIONS.join(", ")}.`,
    });
  }
  const host = url.hostname.replace(/^\[|\]$/g, "") || "localhost";
  const family = chosen(options, "family", { "0": 0, "4": 4, "6": 6 }) ?? 0;
  return {
    username: decoded(url.username) || options.get("username") || undefined,
    password: decoded(url.password) || options.get("password") || undefined,
    database: databaseOf(url),
    name: options.get("client_name") || undefined,
    socket: { host, port: Number(url.port || 6379), family, ...tlsOf(url, host, env) },
  };
}

function databaseOf({ pathname, searchParams }: URL): number {
  const database = Number(pathname.slice(1));
  if (!Number.isInteger(database) || database < 0)
    throw new UserError("the path of the Redis URL must be a database's number, such as /0");
  const asked = searchParams.get("db");
  if (asked === null || Number(asked) === database) return database;
  // Following the option would hide, without a word, all that this same URL has stored in the path's database.
  throw new UserError(`the Redis URL has the option "db", but only its path chooses the database`, {
    hint: `Remove the option, and end the path in /${asked}. What kdeps has stored with this URL is in /${database}.`,
  });
}

function tlsOf({ protocol, searchParams: options }: URL, host: string, env: Readonly<Environment>) {
  if (protocol !== "rediss:" && !chosen(options, "ssl", BOOLEANS) && !chosen(options, "tls", BOOLEANS)) {
    const needless = TLS_OPTIONS.find((name) => options.has(name));
    if (needless === undefined) return { tls: false as const };
    throw new UserError(`the Redis URL has the option "${needless}", but does not use TLS`, {
      hint: "Start it with rediss://, or remove the option.",
    });
  }
  const verifies = chosen(options, "ssl_cert_reqs", { none: false, optional: true, required: true }) ?? true;
  const cert = fileOf(options, "ssl_certfile");
  return {
    tls: true as const,
    // Hosted servers are often told apart by this name, which Node does not send by itself.
    servername: isIP(host) ? undefined : host,
    rejectUnauthorized: verifies && !chosen(options, "skip_verify", BOOLEANS),
    ca: [...trustedAuthorities(env), ...[fileOf(options, "ssl_ca_certs") ?? []].flat()],
    cert,
    key: fileOf(options, "ssl_keyfile") ?? cert,
  };
}

function chosen<T>(options: URLSearchParams, name: string, choices: Record<string, T>): T | undefined {
  // Python's programs also write CERT_NONE and CERT_REQUIRED.
  const value = options
    .get(name)
    ?.toLowerCase()
    .replace(/^cert_/, "");
  if (value === undefined) return undefined;
  if (Object.hasOwn(choices, value)) return choices[value];
  throw new UserError(`the Redis URL's option "${name}" must be one of: ${Object.keys(choices).join(", ")}`);
}

function fileOf(options: URLSearchParams, name: string): string | undefined {
  const file = options.get(name);
  try {
    return file ? readFileSync(file, "utf8") : undefined;
  } catch (error) {
    throw new UserError(`cannot read ${file}, which the Redis URL's "${name}" names: ${reasonOf(error)}`);
  }
}

function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new UserError("the user or the password in the Redis URL has a bare %", {
      hint: "Write it as %25.",
    });
  }
}
