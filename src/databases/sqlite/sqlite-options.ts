// Reads what follows the scheme of a SQLite connection string: a path or `:memory:`, perhaps with the options of Go's drivers.

import { UserError } from "../../platform/errors.ts";
import { noEffect } from "../database-options.ts";

export interface SqliteOptions {
  /** Undefined for a database in memory. */
  file: string | undefined;
  mustExist: boolean;
  pragmas: string[];
  warnings: string[];
}

/** Each of these is set by an option of its name with a `_` in front. */
const PRAGMAS = [
  ...["auto_vacuum", "busy_timeout", "cache_size", "case_sensitive_like", "foreign_keys", "journal_mode"],
  ...["locking_mode", "query_only", "recursive_triggers", "secure_delete", "synchronous"],
];
const SHORT_NAMES: Partial<Record<string, string>> = {
  _vacuum: "auto_vacuum",
  _timeout: "busy_timeout",
  _cslike: "case_sensitive_like",
  _fk: "foreign_keys",
  _journal: "journal_mode",
  _locking: "locking_mode",
  _rt: "recursive_triggers",
  _sync: "synchronous",
};
const SETTING = /^(\w+)(?:\((-?\w+)\)|\s*=\s*(-?\w+))$/;
/** These ask for what is done anyway. */
const NEEDLESS = /^(?:mode=(?:ro|rw|rwc|memory)|cache=\w+|_txlock=immediate)$/;

export function readSqliteOptions(written: string): SqliteOptions {
  const [, file = "", query = ""] = /^(.*?)(?:\?((?:_\w+|mode|cache)=.*))?$/s.exec(written) ?? [];
  if (file === "")
    throw new UserError("The connection string names no file", { hint: "Write sqlite3://./db.sqlite" });
  const options = new URLSearchParams(query);
  const mode = options.get("mode");
  const pragmas = ["PRAGMA foreign_keys = OFF"];
  const warnings = /\?\w+=/.test(file)
    ? [
        `${JSON.stringify(file)} is taken for a file's name, since it has no option that starts with _, mode or cache`,
      ]
    : [];
  for (const [key, value] of options) {
    const name = PRAGMAS.find((each) => key === `_${each}` || SHORT_NAMES[key] === each);
    const [, pragma, called, assigned] =
      SETTING.exec(key === "_pragma" ? value : `${name ?? ""}=${value}`) ?? [];
    if (pragma) pragmas.push(`PRAGMA ${pragma} = ${called ?? assigned}`);
    else if (!NEEDLESS.test(`${key}=${value}`)) warnings.push(noEffect(key));
  }
  if (mode === "ro") pragmas.push("PRAGMA query_only = ON");
  const isInMemory = file === ":memory:" || mode === "memory";
  return {
    file: isInMemory ? undefined : file,
    mustExist: mode === "ro" || mode === "rw",
    pragmas,
    warnings,
  };
}
