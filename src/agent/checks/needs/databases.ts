// Tries databases. A server gets a login and a query that reads nothing. A SQLite file is not opened as a database,
// since that would make the file, or its journal.
import { closeSync, existsSync, openSync } from "node:fs";
import { resolve } from "node:path";
import { connectionVariable } from "../../../actions/settings.ts";
import { addressOf, kindOf } from "../../../actions/sql/address.ts";
import { compileConnection } from "../../../actions/sql/connection-splice.ts";
import { Connections, sqliteOptionsOf } from "../../../actions/sql/connections.ts";
import { readMigrationFolder } from "../../../actions/sql/migration-folder.ts";
import { pack } from "../../../platform/bundle/packs.ts";
import { UserError } from "../../../platform/errors.ts";
import { readRange } from "../../../platform/files/file-range.ts";
import { expandHome } from "../../../platform/files/user-directories.ts";
import { type Attempt, advising, pass, type TrialOf, type Verdict, warn } from "./attempt.ts";
import { namedOrAdvised } from "./connections.ts";
import { requireWritable } from "./files.ts";

const backgroundRuns = pack("agent/runs/background");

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

export function tryRuns(attempt: Attempt): Promise<Verdict> | Verdict {
  const { host } = attempt;
  const url = host.variable("KDEPS_RUNS_URL") ?? host.variable("KDEPS_STATE_URL");
  if (url !== undefined) {
    // This refuses a server that cannot keep runs. Using the store would make its tables, so a login has to do.
    backgroundRuns().chooseRunStore(host);
    return tryServer(url, attempt);
  }
  const path = attempt.findState("runs.db");
  if (path === undefined) return warn("it is temporary, so runs are lost when the agent stops");
  const hint = "Move it away, or name another home with --data-dir.";
  requireWritable(path, "Let this user write there, or set KDEPS_RUNS_URL.");
  if (!existsSync(path)) return pass(`${path} is made on first use`);
  requireSqlite(path, path, hint);
  return pass(`${path} is there`);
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
  requireSqlite(found, path, "Replace it, or name another file in the connection.");
  return pass(found === path ? `${path} is there` : "the agent ships it");
}

function requireSqlite(file: string, shown: string, hint: string): void {
  const fd = openSync(file, "r");
  try {
    const header = readRange({ fd, offset: 0, size: SQLITE_HEADER.length }).toString("latin1");
    // SQLite takes an empty file for an empty database.
    if (header === "" || header === SQLITE_HEADER) return;
  } finally {
    closeSync(fd);
  }
  throw new UserError(`${shown} is not a SQLite database`, { hint });
}
