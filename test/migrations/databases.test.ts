import assert from "node:assert/strict";
import { applyMigrations } from "../../src/actions/sql/migrations.pack.ts";
import { onEachDatabase } from "../sql/support.ts";
import { pgbouncer } from "../support/databases.ts";
import { agentOf } from "../support/project.ts";
import { eventually } from "../support/sandbox.ts";
import { migrated, project, refusal } from "./support.ts";

const NO_TRANSACTION = "-- kdeps:no-transaction\n";
const OUTSIDE_TRANSACTIONS = {
  sqlite: "VACUUM",
  postgres: "CREATE INDEX CONCURRENTLY crowd_n ON crowd (n)",
  mariadb: "OPTIMIZE TABLE crowd",
};
const ENDLESS = {
  sqlite: "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) SELECT count(*) FROM c",
  postgres: "SELECT pg_sleep(60)",
  mariadb: "SELECT SLEEP(60)",
};
const TRIGGERS = {
  sqlite: {
    "a trigger": `CREATE TRIGGER copy AFTER INSERT ON source BEGIN
      INSERT INTO copies VALUES (CASE WHEN NEW.n > 0 THEN 'a;b' END); SELECT 1; END;`,
  },
  postgres: {
    "a dollar-quoted body": `CREATE FUNCTION copy() RETURNS trigger AS $body$ BEGIN
      INSERT INTO copies VALUES ($$a;b$$); RETURN NEW; END; $body$ LANGUAGE plpgsql;
      CREATE TRIGGER copy AFTER INSERT ON source FOR EACH ROW EXECUTE FUNCTION copy();`,
    "a rule with two statements":
      "CREATE RULE copy AS ON INSERT TO source DO ALSO (INSERT INTO copies VALUES ('a;b'); NOTIFY copied);",
  },
  mariadb: {
    "a trigger with nested blocks": `CREATE TRIGGER copy AFTER INSERT ON source FOR EACH ROW BEGIN
      IF NEW.n > 0 THEN inner_block: BEGIN INSERT INTO copies VALUES (CASE WHEN 1 THEN 'a;b' END); END inner_block;
      END IF; END;`,
    ...Object.fromEntries(
      ["$$", "//", ";;"].map((mark) => [
        `DELIMITER ${mark}`,
        `DELIMITER ${mark}\nCREATE TRIGGER copy AFTER INSERT ON source FOR EACH ROW
        IF '${mark}' <> '' THEN INSERT INTO copies VALUES ('a;b'); END IF${mark}\nDELIMITER ;`,
      ]),
    ),
  },
};

onEachDatabase(async (t, kind, { url, client, ...server }) => {
  const check = (name, body) =>
    t.test(name, (t) => {
      const tables = ["kdeps1_migrations", "notes", "crowd", "source", "copies"];
      client(tables.map((table) => `DROP TABLE IF EXISTS ${table};`).join(""));
      return body(t);
    });
  const notes = { "1_notes.sql": "CREATE TABLE notes (n INT);\nINSERT INTO notes VALUES (1);" };

  async function startFive(t, connection) {
    const files = {
      "1.sql": "CREATE TABLE crowd (n INT); INSERT INTO crowd VALUES (1)",
      "2.sql": `${NO_TRANSACTION}INSERT INTO crowd VALUES (2); ${OUTSIDE_TRANSACTIONS[kind]}`,
      "3.sql": "INSERT INTO crowd VALUES (3)",
    };
    const all = await Promise.all(Array.from({ length: 5 }, () => migrated(t, connection, files)));
    assert.equal(client("SELECT n FROM crowd ORDER BY n"), "1\n2\n3");
    assert.equal(all.flatMap(({ log }) => log.match(/Applied/g) ?? []).length, 3);
  }

  await check("five instances that start at once apply each file once", (t) =>
    startFive(t, kind === "sqlite" ? `${url}?_journal_mode=WAL` : url),
  );

  await check("a later start applies only the new file", async (t) => {
    await migrated(t, url, notes);
    await migrated(t, url, { ...notes, "2_größe.sql": "INSERT INTO notes VALUES (2)" });
    assert.equal(client("SELECT n FROM notes ORDER BY n"), "1\n2");
    assert.equal(client("SELECT name FROM kdeps1_migrations ORDER BY name"), "1_notes.sql\n2_größe.sql");
  });

  await check("a failed statement is named by file and line, and the mended file applies", async (t) => {
    const second = (last) => `BEGIN;\nINSERT INTO notes VALUES (2);\nCOMMIT;\n\n-- Next\n${last};`;
    const message = await refusal(t, url, { ...notes, "2.sql": second("INSERT INTO nowhere VALUES (3)") });
    assert.match(message, /migrations\/2\.sql:6: .*nowhere.*\nNothing of the file was applied/);
    await migrated(t, url, { ...notes, "2.sql": second("INSERT INTO notes VALUES (3)") });
    assert.equal(client("SELECT n FROM notes ORDER BY n"), "1\n2\n3");
  });

  await check("a file that stopped halfway is not run again until its row is deleted", async (t) => {
    const start = kind === "mariadb" ? "" : NO_TRANSACTION;
    const files = { "1.sql": `${start}CREATE TABLE notes (n INT); INSERT INTO nowhere VALUES (1)` };
    assert.match(await refusal(t, url, files), /A part of it may be applied/);
    const [, repair] = /stopped halfway.*\n.*"(DELETE.*)"/.exec(await refusal(t, url, files));
    client(`DROP TABLE notes; ${repair}`);
    await migrated(t, url, { "1.sql": notes["1_notes.sql"] });
    assert.equal(client("SELECT n FROM notes"), "1");
  });

  await check("a file whose first statement fails can be mended", async (t) => {
    const message = await refusal(t, url, { "1_notes.sql": "\nCREATE TABLE notes (\n  n INT,,\n  m INT)" });
    assert.match(message, kind === "sqlite" ? /1_notes\.sql:2: / : /1_notes\.sql:3: /);
    assert.match((await migrated(t, url, notes)).log, /Applied/);
  });

  for (const [name, trigger] of Object.entries(TRIGGERS[kind])) {
    await check(`${name} is one statement`, async (t) => {
      const tables = "CREATE TABLE source (n INT, event INT, begin INT); CREATE TABLE copies (copy TEXT);";
      await migrated(t, url, { "1.sql": `${tables}\n${trigger}\nINSERT INTO source (n) VALUES (1);` });
      assert.equal(client("SELECT copy FROM copies"), "a;b");
    });
  }

  if (kind !== "mariadb") {
    await check("a failed file leaves no table behind", async (t) => {
      await refusal(t, url, { "1.sql": "CREATE TABLE notes (n INT); INSERT INTO nowhere VALUES (1)" });
      assert.throws(() => client("SELECT n FROM notes"), /notes/);
    });

    await check("a statement that cannot run in a transaction is told of the marker", async (t) => {
      const files = { "1.sql": `CREATE TABLE crowd (n INT);\n${OUTSIDE_TRANSACTIONS[kind]}` };
      assert.match(await refusal(t, url, files), /1\.sql:2: .*add the line "-- kdeps:no-transaction"/s);
    });
  }

  if (kind === "mariadb") {
    await check("what a file sets for its session reaches neither the history nor the agent", async (t) => {
      const files = { "1.sql": "SET foreign_key_checks = 0; USE mysql" };
      const { ask } = await migrated(t, url, files, "SELECT @@foreign_key_checks AS checks");
      assert.deepEqual(await ask(), [{ checks: 1 }]);
      assert.equal(client("SELECT COUNT(applied_at) FROM kdeps1_migrations"), "1");
    });
  }

  await check("a start that is stopped within a file leaves it to the next start", async (t) => {
    const files = (last) => ({ ...notes, "2.sql": `INSERT INTO notes VALUES (2); ${last}` });
    const { agent, io } = agentOf(t, project(url, files(ENDLESS[kind])));
    const stopping = new AbortController();
    const applying = applyMigrations([agent.host], stopping.signal);
    await eventually(() => io.written.includes("Applied"), "the first file");
    // The outcome must be the same wherever this lands, but most often it is within the endless statement.
    setTimeout(() => stopping.abort(new Error("it was stopped")), 300);
    await assert.rejects(applying, /it was stopped/);
    await migrated(t, url, files("SELECT 1"));
    assert.equal(client("SELECT n FROM notes ORDER BY n"), "1\n2");
  });

  const pooled = kind === "postgres" && (await pgbouncer(t, server));
  if (pooled) {
    await check("behind PgBouncer, five instances apply each file once", (t) => startFive(t, pooled));

    await check("behind PgBouncer, the search path that pg_dump sets ends with its file", async (t) => {
      const dump =
        "SELECT pg_catalog.set_config('search_path', '', false); CREATE TABLE public.notes (n INT)";
      const files = { "1.sql": dump, "2.sql": "INSERT INTO notes VALUES (2)" };
      const { ask } = await migrated(t, pooled, files, "SELECT n FROM notes");
      assert.deepEqual(await ask(), [{ n: 2 }]);
    });
  }
});
