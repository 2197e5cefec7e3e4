import assert from "node:assert/strict";
import { test } from "node:test";
import pg from "pg";
import { database } from "../support/databases.ts";
import { serve } from "../support/kdeps.ts";
import { eventually, folder } from "../support/sandbox.ts";
import { ask, keeper, request } from "./support.ts";

test("shared state in PostgreSQL", async (t) => {
  const postgres = await database(t, "postgres");
  if (!postgres) return;
  const owner = new pg.Client(postgres.url).on("error", () => {});
  await owner.connect();
  t.after(() => owner.end());
  await owner.query("CREATE ROLE app LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC");
  const root = folder(t, keeper({ session: { cleanupInterval: "1ms" } }));
  const serveAs = (t, role) =>
    serve(t, root, { env: { KDEPS_STATE_URL: postgres.url.replace("tester", role) } });
  const [admin, app] = await Promise.all([serveAs(t, "tester"), serveAs(t, "app")]);
  const count = (server, store, key = "n") => ask(server, "count", { store, key });

  await t.test("a role that cannot make the missing tables is told what to do", async () => {
    assert.equal((await request(app, "whole")).status, 500);
    await eventually(() => /tables are missing.*permission denied.*grant this role/s.test(app.stderr));
  });

  await t.test("a role with only row rights works on existing tables", async () => {
    assert.equal(await count(admin, "memory"), 1);
    await owner.query("GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app");
    assert.deepEqual([await count(app, "memory"), await count(app, "session")], [2, 1]);
  });

  await t.test(
    "a stored write is not reported as failed because expired rows cannot be removed",
    async () => {
      await owner.query("REVOKE DELETE ON kdeps1_sessions FROM app");
      assert.deepEqual([await count(app, "session"), await count(app, "session")], [2, 3]);
      await eventually(() => /Cannot remove the expired rows/.test(app.stderr));
    },
  );

  await t.test("expired rows are removed", async () => {
    await owner.query(
      "INSERT INTO kdeps1_sessions VALUES ('sample', 'gone', 'k', '1', now() - interval '1 s')",
    );
    await count(admin, "session");
    assert.equal((await owner.query("SELECT FROM kdeps1_sessions WHERE session = 'gone'")).rowCount, 0);
  });

  await t.test("a long key that is stored as it is can be read and changed", async () => {
    const key = "k".repeat(5000);
    await owner.query("INSERT INTO kdeps1_sessions VALUES ('sample', 'one-client', $1, '7', 'infinity')", [
      key,
    ]);
    assert.deepEqual([await count(app, "session", key), await count(app, "session", key)], [8, 9]);
  });

  await t.test("connections that have become read-only, as after a failover, are replaced", async (t) => {
    await owner.query("ALTER ROLE app SET default_transaction_read_only = on");
    const server = await serveAs(t, "app");
    assert.equal(await ask(server, "get", { store: "memory", key: "n" }), 2);
    await owner.query("ALTER ROLE app RESET default_transaction_read_only");
    assert.deepEqual([await count(server, "memory"), await count(server, "memory")], [3, 4]);
  });
});
