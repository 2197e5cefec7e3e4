// What an operator meets in the first weeks.
import assert from "node:assert/strict";
import { renameSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { BY_SECRET, bearer, bySecret } from "../auth/support.ts";
import { withEntries } from "../entries/support.ts";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { respond } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";

const TOKEN = "the-operators-token";

test("an agent in service", async (t) => {
  const queries = ["CREATE TABLE IF NOT EXISTS notes (n)", "INSERT INTO notes VALUES (1)"].map((query) => ({
    query,
  }));
  const entries = {
    write: { target: "write", route: "POST /notes" },
    size: { target: "size", route: "POST /size", inputs: [{ name: "doc", type: "file", required: true }] },
  };
  const resources = [
    { actionId: "write", sql: { connectionName: "db", queries } },
    { actionId: "size", ...respond("{{ len(inputs.doc) }}") },
  ];
  const settings = {
    apiServer: { metrics: true, auth: { jwt: BY_SECRET } },
    sqlConnections: { db: "sqlite3://./notes.db?_journal_mode=WAL" },
  };
  const variables = `KDEPS_LOG_FORMAT=json\nKDEPS_API_AUTH_TOKEN=${TOKEN}\n`;
  const root = folder(t, { ...withEntries(entries, resources, { settings }), "prod.env": variables });
  const agent = await serve(t, root, { args: ["--host", "127.0.0.1", "--env-file", join(root, "prod.env")] });
  const headers = bearer(TOKEN);
  const statusOf = async (path, options) => (await send(agent.url, path, { headers, ...options })).status;

  await t.test("takes the log's format from --env-file", () => {
    assert.match(agent.stderr, /^\{"time".*is ready/m);
  });

  await t.test("shows its metrics to the operator, and to no user", async () => {
    assert.deepEqual(
      [await statusOf("/metrics"), await statusOf("/metrics", { headers: bearer(await bySecret()) })],
      [200, 403],
    );
  });

  await t.test("takes an empty body of a stated type as an empty file", async () => {
    const reply = await send(agent.url, "/size", {
      body: "",
      headers: { ...headers, "content-type": "application/octet-stream" },
    });
    assert.equal(reply.json.data, 0);
  });

  await t.test("acknowledges no write to a database that was moved away, and is not ready", async () => {
    assert.deepEqual([await statusOf("/notes", { json: {} }), await statusOf("/ready")], [200, 200]);
    renameSync(join(root, "notes.db"), join(root, "moved.db"));
    assert.equal(await statusOf("/notes", { json: {} }), 500);
    await eventually(async () => (await statusOf("/ready")) === 503, "/ready to fail");
    assert.match(agent.stderr, /notes.db was deleted, moved or replaced/);
  });
});
