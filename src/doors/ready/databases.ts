// Asks the database servers and the named SQL connections whether they answer.
import { resolve } from "node:path";
import { addressOf, kindOf } from "../../actions/sql/address.ts";
import { Connections, sqliteOptionsOf } from "../../actions/sql/connections.ts";
import type { Statement } from "../../databases/database.ts";
import type { AgentHost } from "../../engine/host.ts";
import type { WorkflowAgent } from "../../engine/workflow-agent.ts";
import { expandHome } from "../../platform/files/user-directories.ts";
import { writtenActions } from "../written-actions.ts";
import { checkSqliteFile } from "./sqlite-file.ts";

const SELECT_ONE: Statement = { text: "SELECT 1", params: [], effect: "read", isReusable: false };
/** Neither a connection string nor a template. */
const PLAIN_NAME = /^[^:={]+$/;

/**
 * Those of `settings.sqlConnections`, and those that a `sql` block names. The configuration may hold others, which
 * belong to other projects. Undefined stands for the connection that a block gets if it names none.
 */
export function namedConnections(agent: WorkflowAgent): (string | undefined)[] {
  const declared = Object.keys(agent.host.settings.sqlConnections ?? {});
  const used = writtenActions(agent, "sql").flatMap(({ connectionName, connection }) => {
    const name = connectionName || connection;
    if (!name) return declared.length > 0 ? [] : [undefined];
    return typeof name === "string" && PLAIN_NAME.test(name) ? [name] : [];
  });
  return [...new Set([...declared, ...used])];
}

export async function checkConnection(
  connectionName: string | undefined,
  host: AgentHost,
  signal: AbortSignal,
): Promise<void> {
  const { text } = addressOf({ connectionName }, host);
  if (kindOf(text) !== "sqlite") return pingServer(text, host, signal);
  const { file } = sqliteOptionsOf(text);
  const folder = host.existingDirectory(host.plan.directory);
  if (file !== undefined && folder !== undefined)
    checkSqliteFile(resolve(folder, expandHome(file, host.environment)), host, true);
}

/** Probes keep one connection of their own, since an agent whose pool is busy is still ready. */
export async function pingServer(text: string, host: AgentHost, signal: AbortSignal): Promise<void> {
  const connections = host.shared(
    "probe connections",
    () => new Connections(),
    (each) => each.close(),
  );
  // The agent's own pool warns of the connection's options.
  const quiet = { ...host, log: { ...host.log, warn: () => {} } };
  await connections.use<unknown>({ text, isComputed: false, settings: { maxConnections: 1 } }, quiet, (to) =>
    to.kind === "redis"
      ? to.pool.send([["PING"]], signal)
      : to.database.use(signal, (session) => session.execute(SELECT_ONE, 1)),
  );
}
