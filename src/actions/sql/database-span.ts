// The span of what one `sql` action sends to its database, by OpenTelemetry's database conventions.
import type { Dialect, Statement } from "../../databases/database.ts";
import { isSignificant, scanSql, type Token } from "../../databases/scanner.ts";
import { toText } from "../../language/values/text.ts";
import { serverAttributes } from "../../net/http/span-attributes.ts";
import type { Attributes, SpanStart, Tracer } from "../../platform/tracer.ts";

/** A batch may have thousands of statements, most of them alike. Only the first are described. */
const MOST_DESCRIBED = 20;

export function withSqlSpan<T>(
  tracer: Tracer | undefined,
  {
    connection,
    dialect,
    statements,
  }: { connection: string; dialect: Dialect; statements: readonly Statement[] },
  work: () => Promise<T>,
): Promise<T> {
  if (!tracer) return work();
  const texts = [...new Set(statements.map(({ text }) => text))].slice(0, MOST_DESCRIBED);
  const scanned = texts.map((text) => scanSql(text, dialect));
  const operations = scanned.map((tokens) => tokens.find(({ kind }) => kind === "word")?.text ?? "");
  const system =
    dialect === "postgres" ? "postgresql" : connection.startsWith("mariadb:") ? "mariadb" : dialect;
  return tracer.within(databaseSpan(system, connection, operations, statements.length), (span) => {
    span.set({ "db.query.text": [...new Set(scanned.map(withoutValues))].join("; ") });
    span.capture(() => {
      const params = statements.length === 1 ? (statements[0]?.params ?? []) : [];
      const named = params.map((value, index) => [`db.query.parameter.${index}`, toText(value)]);
      return { "db.query.text": texts.join("; "), ...Object.fromEntries(named) };
    });
    return work();
  });
}

export function withRedisSpan<T>(
  tracer: Tracer | undefined,
  { connection, commands }: { connection: string; commands: readonly (readonly unknown[])[] },
  work: () => Promise<T>,
): Promise<T> {
  if (!tracer) return work();
  const operations = commands.map(([name]) => String(name));
  return tracer.within(databaseSpan("redis", connection, operations, commands.length), (span) => {
    const described = commands.slice(0, MOST_DESCRIBED);
    span.capture(() => ({ "db.query.text": described.map((words) => words.join(" ")).join("; ") }));
    return work();
  });
}

function databaseSpan(system: string, connection: string, operations: string[], count: number): SpanStart {
  const distinct = new Set(operations.map((name) => name.toUpperCase()));
  const common = distinct.size === 1 ? [...distinct].join("") : "";
  const operation = count > 1 ? `BATCH ${common}`.trim() : common;
  return {
    name: operation || system,
    kind: "client",
    attributes: {
      "db.system.name": system,
      "db.operation.name": operation || undefined,
      "db.operation.batch.size": count > 1 ? count : undefined,
      ...(system !== "sqlite" && placeOf(connection)),
    },
  };
}

/** Only a URL is read. In PostgreSQL's `key=value` form, a quoted password could be mistaken for another key. */
function placeOf(connection: string): Attributes {
  const url = URL.parse(connection);
  // An @ after the host means that a password with a slash in it was split at the wrong place.
  if (!url || `${url.pathname}${url.search}${url.hash}`.includes("@")) return {};
  return { ...serverAttributes(url), "db.namespace": url.pathname.slice(1) || undefined };
}

/** The statement with a `?` for each string, number and block of code, and without its comments. */
function withoutValues(tokens: readonly Token[]): string {
  const shown = tokens.map((token) => {
    if (!isSignificant(token)) return " ";
    const { kind, text } = token;
    return kind === "string" || kind === "body" || (kind === "word" && /^\d/.test(text)) ? "?" : text;
  });
  return shown.join("").replace(/ +/g, " ").trim();
}
