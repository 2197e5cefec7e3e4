// Reads the defaults and named connections of actions from the environment or config.yaml.
import type { AgentHost } from "../engine/host.ts";
import { convert } from "../language/compile-fields.ts";
import { type Field, integer } from "../language/fields.ts";
import { walkPath } from "../language/values/members.ts";
import { toText } from "../language/values/text.ts";
import { isMap } from "../language/values/values.ts";
import { upperSnake } from "../plan/config-variables.ts";
import { UserError } from "../platform/errors.ts";

export type ConnectionKind = "bot" | "sql" | "http" | "search" | "smtp" | "imap";

const DEFAULT_OUTPUT_LIMIT = 64 * 1024 * 1024;
// Output has to fit in a string.
const OUTPUT_LIMIT = integer("", { min: 1, max: 500 * 1024 * 1024 });

/** A variable's value as a field's type; undefined when it is not set. */
export function setting<T>(host: AgentHost, name: string, field: Field<T>): T | undefined {
  const text = host.variable(name);
  return text === undefined ? undefined : (convert(field, text, name) as T);
}

export function outputLimit(host: AgentHost, variable: string): { bytes: number; setting: string } {
  const bytes = host.variable(variable) === "0" ? undefined : setting(host, variable, OUTPUT_LIMIT);
  return { bytes: bytes ?? DEFAULT_OUTPUT_LIMIT, setting: variable };
}

/** The names of a kind's connections. `fields` are the dotted keys that one may have. */
export function connectionNames(host: AgentHost, kind: ConnectionKind, fields: readonly string[]): string[] {
  const configured = host.config[`${kind}_connections`];
  const pattern = new RegExp(
    `^KDEPS_${kind.toUpperCase()}_CONNECTIONS_(.+?)_(?:${fields.map(upperSnake).join("|")})$`,
  );
  const fromVariables = Object.keys(host.environment).flatMap(
    (name) => pattern.exec(name)?.[1]?.toLowerCase() ?? [],
  );
  return [...new Set([...Object.keys(isMap(configured) ? configured : {}), ...fromVariables])];
}

/** The variable that gives one field of a named connection, such as `KDEPS_SMTP_CONNECTIONS_MAIN_HOST`. */
export function connectionVariable(kind: ConnectionKind, name: string, field: string): string {
  return `KDEPS_${kind}_CONNECTIONS_${name}_`.toUpperCase().replace(/\W/g, "_") + upperSnake(field);
}

/** A named connection's fields as text; undefined if there is no such connection. */
export function findConnection<F extends string>(
  host: AgentHost,
  kind: ConnectionKind,
  name: string,
  fields: readonly F[],
): Partial<Record<F, string>> | undefined {
  const configured = walkPath(host.config, [`${kind}_connections`, name]);
  const entries = fields.flatMap((field) => {
    const value =
      host.variable(connectionVariable(kind, name, field)) ?? walkPath(configured, field.split("."));
    return value === undefined ? [] : [[field, toText(value)]];
  });
  return configured === undefined && entries.length === 0 ? undefined : Object.fromEntries(entries);
}

export function namedConnection<F extends string>(
  host: AgentHost,
  kind: ConnectionKind,
  name: string,
  fields: readonly F[],
): Partial<Record<F, string>> {
  const found = findConnection(host, kind, name, fields);
  if (found) return found;
  throw unknownConnection(kind, name, connectionNames(host, kind, fields));
}

export function unknownConnection(kind: ConnectionKind, name: string, known: readonly string[]): UserError {
  const others = known.length > 0 ? `Those that exist are: ${known.join(", ")}. ` : "";
  const place = kind === "sql" ? "settings.sqlConnections, or under " : "";
  return new UserError(`Cannot find the ${kind} connection ${JSON.stringify(name)}`, {
    hint: `${others}Define it under ${place}${kind}_connections in config.yaml.`,
  });
}
