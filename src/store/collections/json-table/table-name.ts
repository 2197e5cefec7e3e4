// Turns a collection's name into the name of its table. Go kdeps writes the name into its SQL as it is, so the same
// name must lead to the same table here: `Docs` is PostgreSQL's `docs`, and `shop.docs` is in the schema `shop`.
import type { ServerDialect } from "../../../databases/transaction.ts";
import { shortened, UserError } from "../../../platform/errors.ts";

const QUOTES = { postgres: '"', mysql: "`" };

/** The name in quotes, so that it can never be read as SQL. */
export function tableNameOf(collection: string, dialect: ServerDialect): string {
  const quote = QUOTES[dialect];
  const part = `([\\w$\\P{ASCII}]+|${quote}[^${quote}]+${quote})`;
  const written = new RegExp(`^(?:${part}\\.)?${part}$`, "u").exec(collection)?.slice(1).filter(Boolean);
  const names = written?.map((name) => {
    if (name.startsWith(quote)) return name.slice(1, -1);
    return dialect === "postgres" ? name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) : name;
  }) ?? [collection];
  // PostgreSQL would cut a longer name short, and two collections could then share a table.
  if (names.some((name) => name.includes("\0") || (dialect === "postgres" && Buffer.byteLength(name) > 63))) {
    throw new UserError(`${JSON.stringify(shortened(collection, 80))} cannot be the name of a table`, {
      hint: "Choose a name of at most 63 bytes, with no NUL.",
    });
  }
  return names.map((name) => quote + name.replaceAll(quote, quote + quote) + quote).join(".");
}
