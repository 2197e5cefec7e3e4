// Tries databases. A server gets a login and a query that reads nothing. A SQLite file is not opened as a database,
// since that would make the file, or its journal.
import { closeSync, existsSync, openSync } from "node:fs";
import { resolve } from "node:path";
import { connectionVariable } from "../../../actions/settings.ts";
import { addressOf, kindOf } from "../../../actions/sql/address.ts";
import { compileConnection } from "../../../actions/sql/connection-splice.ts";
import { Connections, sqliteOptionsOf } from "../../../actions/sql/connections.ts";
import { readMigrationFolder } from "../../../actions/sql/migration-folder.ts";
import { UserError } from "../../../platform/errors.ts";
import { readRange } from "../../../platform/files/file-range.ts";
import { expandHome } from "../../../platform/files/user-directories.ts";
import { type Attempt, advising, pass, type TrialOf, type Verdict } from "./attempt.ts";
import { namedOrAdvised } from "./connections.ts";
import { requireWritable } from "./files.ts";

const SQLITE_HEADER = "SQLite format 3\0";

export async function trySql(trial: TrialOf<"sql">, attempt: Attempt): Promise<Verdict> {
  const { host } = attempt;
  const connectionName = attempt.text(trial.connectionName);
  const connection = compileConnection(attempt.known(trial.connection))(attempt.scope());
  if (trial.connection && connection.text === "")
    throw new UserError("Its connection string is empty", { hint: "Set the variable that it reads." });
  const variable = connectionVariable("sql", connectionName || "default", "connection");
  const { text } = namedOrAdvised(variable, () => addressOf({ connectionName, connection }, host));
  const migrations = host.settings.sqlConnections?.[connectionName]?.migrations;
  if (migrations) readMigrationFolder(migrations, host);
  return kindOf(text) === "sqlite" ? trySqlite(text, attempt) : tryServer(text, attempt);
}

/** The server that holds sessions or memory. `setting` is where its URL was written. */
export function tryStateServer(url: string, setting: string, attempt: Attempt): Promise<Verdict> {
  if (/^(?:rediss?|postgres(?:ql)?):\/\//.test(url)) return tryServer(url, attempt);
  throw new UserError(`${setting} is ${url === "" ? "empty" : "not the URL of a state server"}`, {
    hint: "Set it to a redis:// or postgres:// URL.",
  });
}

export function trySessions(attempt: Attempt): Promise<Verdict> | Verdict {
  const { type = "sqlite", connection = "" } = attempt.host.settings.session ?? {};
  if (attempt.host.variable("KDEPS_STATE_URL")) return pass("KDEPS_STATE_URL names it");
  if (type !== "redis" && type !== "postgres") return pass(`none is needed, since the type is ${type}`);
  return tryStateServer(connection, "settings.session.connection", attempt);
}

async function tryServer(text: string, { host, signal }: Attempt): Promise<Verdict> {
  const connections = new Connections();
  const query = { text: "SELECT 1", params: [], effect: "read" as const, isReusable: false };
  try {
    await advising(
      "Check that the server runs, and the address, user and password in the connection string.",
      () =>
        connections.use<unknown>({ text, isComputed: false, settings: {} }, host, (connection) =>
          connection.kind === "redis"
            ? connection.pool.send([["PING"]], signal)
            : connection.database.use(signal, (session) => session.execute(query, 1)),
        ),
    );
    return pass("connected");
  } finally {
    await connections.close();
  }
}

function trySqlite(text: string, attempt: Attempt): Verdict {
  const { host } = attempt;
  const { file, mustExist, pragmas } = sqliteOptionsOf(text);
  if (file === undefined) return pass("it is in memory");
  const written = expandHome(file, host.environment);
  const path = resolve(host.existingDirectory(host.plan.directory) ?? host.directory(), written);
  if (!pragmas.includes("PRAGMA query_only = ON"))
    requireWritable(path, "Let this user write there, or name another file in the connection.");
  const found = attempt.locate(written);
  if (!existsSync(found)) {
    if (!mustExist) return pass(`${path} is made on first use`);
    throw new UserError(`${path} does not exist, and the connection's mode does not make it`, {
      hint: "Put the database there.",
    });
  }
  const fd = openSync(found, "r");
  try {
    const header = readRange({ fd, offset: 0, size: SQLITE_HEADER.length }).toString("latin1");
    // SQLite takes an empty file for an empty database.
    if (header === "" || header === SQLITE_HEADER)
      return pass(found === path ? `${path} is there` : "the agent ships it");
  } finally {
    closeSync(fd);
  }
  throw new UserError(`${path} is not a SQLite database`, {
    hint: "Replace it, or name another file in the connection.",
  });
}
