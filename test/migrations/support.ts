import { applyMigrations } from "../../src/actions/sql/migrations.pack.ts";
import { agentOf, under, workflow } from "../support/project.ts";

/** A project whose one resource runs `query` on a database with these migration files. */
export const project = (connection, files, query = "SELECT 1 AS one") => ({
  ...workflow(
    { sql: { query, format: "rows" } },
    { sqlConnections: { db: { connection, migrations: "./migrations" } } },
  ),
  ...under("migrations", files),
});

/** Applies migrations within the test's process. Gives the agent, and `log`, what it has logged. */
export async function migrated(t, connection, files, query) {
  const started = agentOf(t, project(connection, files, query));
  await applyMigrations([started.agent.host], new AbortController().signal);
  started.io.log.flush();
  return { ...started, log: started.io.written };
}

/** The message and the hint with which migrating fails. */
export function refusal(t, connection, files) {
  return migrated(t, connection, files).then(
    () => "it did not fail",
    (error) => `${error.message}\n${error.hint}`,
  );
}
