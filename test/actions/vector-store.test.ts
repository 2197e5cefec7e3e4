import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { needsOf } from "../../src/summary/needs/needs.ts";
import { database } from "../support/databases.ts";
import { standIn } from "../support/http.ts";
import { agentOf, loadFiles, respond, workflow } from "../support/project.ts";
import { freePort } from "../support/sandbox.ts";

const PASSWORD = "p@ss/w:rd%41?#)";
const GIVEN = ["operation", "collection", "documents", "query", "topK", "embedModel"];

/** A text's vector is the numbers in it. Only the model "long" adds one more. */
const numbersModel = (t) =>
  standIn(t, ({ url, json }, response) => {
    if (url !== "/v1/embeddings") return void response.writeHead(404).end();
    const vectorOf = (text) => [...text.match(/-?\d+/g).map(Number), ...(json.model === "long" ? [1] : [])];
    return { data: [json.input].flat().map((text, index) => ({ index, embedding: vectorOf(text) })) };
  });

/** An agent with one `vectorStore`, whose other keys come from the request. */
async function storeOf(t, block, { settings, env } = {}) {
  const model = await numbersModel(t);
  const fromRequest = Object.fromEntries(GIVEN.map((key) => [key, `{{ request.body.${key} }}`]));
  const resources = [
    { actionId: "store", vectorStore: { ...fromRequest, embedBaseURL: `${model.url}/v1`, ...block } },
    respond("{{ output('store') }}", { requires: ["store"] }),
  ];
  const { ask, io, root } = agentOf(t, workflow(resources, settings), { env });
  const run = (body) => ask({ body: { embedModel: "short", ...body } });
  const search = (collection, query, more) =>
    run({ operation: "similarity_search", collection, query, ...more });
  return {
    io,
    root,
    model,
    search,
    add: (collection, documents, more) => run({ operation: "add_documents", collection, documents, ...more }),
    found: async (...args) => (await search(...args)).results.map(({ content }) => content),
  };
}

const documents = (...texts) => texts.map((content) => ({ content }));

async function behavesAsStore(t, { add, search, found, io }) {
  await t.test("gives Go's keys, and the nearest first", async () => {
    const east = { content: `it's "1 0" 東😀 \\`, metadata: { z: [true, null], a: "get('x') {{ 1 }}" } };
    const { added, ids } = await add("ranked", [
      { content: "-1 0" },
      east,
      { content: "5 5", metadata: null },
    ]);
    assert.deepEqual([added, new Set(ids).size], [3, 3]);
    const { json, ...rest } = await search("ranked", "9 1", { topK: 2 });
    const results = [east, { content: "5 5", metadata: {} }];
    assert.deepEqual([rest, JSON.parse(json)], [{ results, count: 2 }, results]);
  });

  await t.test("a collection that was never added to has no results", async () => {
    assert.deepEqual(await search("unused", "1 0"), { results: [], count: 0, json: "[]" });
  });

  await t.test("finds the best among thousands, five by default", async () => {
    const texts = Array.from({ length: 2100 }, (_, at) => `1000 ${at}`);
    await add("many", documents(...texts));
    assert.deepEqual(await found("many", "0 -1"), texts.slice(0, 5));
    assert.deepEqual(await found("many", "0 -1", { topK: 450 }), texts.slice(0, 450));
  });

  await t.test("runs that begin a collection at once all add to it", async () => {
    await Promise.all([1, 2, 3, 4].map((number) => add("together", documents(`1 ${number}`))));
    assert.equal((await search("together", "1 0")).count, 4);
  });

  await t.test("a collection's name is never SQL", async () => {
    for (const name of ["my-docs", "order", 'a"; DROP TABLE ranked; --', "a`b ? $1"]) {
      await add(name, documents("1 0"));
      assert.deepEqual(await found(name, "1 0"), ["1 0"]);
    }
    assert.equal((await search("ranked", "1 0")).count, 3);
  });

  await t.test("another model's vectors are refused", async () => {
    await assert.rejects(add("ranked", documents("1 0"), { embedModel: "long" }), /model/);
    await assert.rejects(search("ranked", "1 0", { embedModel: "long" }), /model/);
  });

  await t.test("a document with no text is passed over, with a warning", async () => {
    assert.equal((await add("blank", documents("1 0", " "))).added, 1);
    assert.match(io.written, /1 of the 2 documents had no text/);
    await assert.rejects(add("blank", []), /"documents" is empty/);
  });
}

test("local", async (t) => {
  await behavesAsStore(t, await storeOf(t, { provider: "local" }));

  await t.test("url names the file, and cannot be a server's", async (t) => {
    const { add, root } = await storeOf(t, { provider: "local", url: "{{ request.body.file }}" });
    await add("docs", documents("1 0"), { file: "own.db" });
    assert.ok(existsSync(join(root, "own.db")));
    await assert.rejects(
      add("docs", documents("1 0"), { file: "postgres://127.0.0.1/db" }),
      /path of a file/,
    );
  });
});

// Each table has the columns that Go kdeps gives its own.
const SERVERS = {
  postgres: {
    goTable:
      "CREATE TABLE FromGo (id TEXT NOT NULL PRIMARY KEY, content TEXT NOT NULL, embedding JSONB NOT NULL, metadata JSONB)",
    qualified: "public.FromGo",
    nul: "\ufffd",
  },
  mariadb: {
    goTable: `CREATE TABLE FromGo (id VARCHAR(36) NOT NULL PRIMARY KEY, content LONGTEXT NOT NULL,
      embedding JSON NOT NULL, metadata JSON) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4`,
    qualified: "test.FromGo",
    nul: "\0",
  },
};

for (const [provider, { goTable, qualified, nul }] of Object.entries(SERVERS)) {
  test(provider, async (t) => {
    const server = await database(t, provider);
    if (!server) return;
    const store = await storeOf(t, { provider, url: server.url });
    const { add, search, found, io } = store;
    await behavesAsStore(t, store);

    await t.test("Go's table is searched and added to as it is", async () => {
      server.client(`${goTable}; INSERT INTO FromGo VALUES ('a', 'north', '[0, 0.5]', 'null'),
        ('b', 'east', '[2.5e-1, 0]', '{"page": 1}'), ('c', 'other model', '[1, 0, 0]', NULL), ('d', 'broken', '{}', NULL)`);
      const { ids } = await add("FromGo", [{ content: "3 4", metadata: { n: 1 } }]);
      assert.deepEqual((await search(qualified, "1 0")).results, [
        { content: "east", metadata: { page: 1 } },
        { content: "3 4", metadata: { n: 1 } },
        { content: "north", metadata: {} },
      ]);
      assert.match(io.written, /passed over 2 of the rows/);
      const row = server.client(`SELECT embedding, metadata FROM FromGo WHERE id = '${ids[0]}'`);
      assert.equal(row.replace(/[\s|]/g, ""), '[3,4]{"n":1}');
    });

    await t.test("a NUL fails nothing", async () => {
      await add("nul", [{ content: "1\u00000", metadata: { a: "\0\\u0000" } }]);
      const { results } = await search("nul", "1 0");
      assert.deepEqual(results, [{ content: `1${nul}0`, metadata: { a: `${nul}\\u0000` } }]);
    });

    await t.test("documents are added all or none", async () => {
      server.client(`${goTable.replace("FromGo", "picky")}; ALTER TABLE picky ADD CHECK (content <> '9 9')`);
      await assert.rejects(
        add("picky", documents(...Array(250).fill("1 0"), "9 9")),
        /Cannot use \w+SQL: .*constraint/i,
      );
      assert.deepEqual(await found("picky", "1 0"), []);
    });

    await t.test("url may be a connection's name", async (t) => {
      const settings = { sqlConnections: { main: { connection: server.url } } };
      const named = await storeOf(t, { provider, url: "main" }, { settings });
      assert.equal((await named.search("ranked", "1 0")).count, 3);
    });

    if (provider !== "mariadb") return;
    await t.test("url may be in the form of Go's driver", async (t) => {
      server.client(
        `CREATE USER ada@localhost IDENTIFIED BY '${PASSWORD}'; GRANT SELECT ON test.* TO ada@localhost`,
      );
      const address = `tcp(127.0.0.1:${server.port})`;
      const dsn = `ada:${PASSWORD}@${address}/test?parseTime=true`;
      const options = { env: { STORE: dsn }, settings: { sqlConnections: { main: { connection: dsn } } } };
      const others = [`root@${address}/{{ 'test' }}`, `ada:${PASSWORD}@unix(${server.data}/s)/test`];
      for (const url of [dsn, "{{ env('STORE') }}", `{{ 'root@${address}/test' }}`, "main", ...others]) {
        const each = await storeOf(t, { provider: "mysql", url }, options);
        assert.equal((await each.search("ranked", "1 0")).count, 3, url);
      }
    });
  });
}

test("a server that does not answer ends in the timeout", async (t) => {
  const silent = createServer((socket) => socket.resume());
  await once(silent.listen(0, "127.0.0.1"), "listening");
  t.after(() => silent.close());
  const url = `postgres://ada@127.0.0.1:${silent.address().port}/db`;
  const { search } = await storeOf(t, { provider: "postgres", url, timeout: "500ms" });
  await assert.rejects(search("docs", "1 0"), { code: "TIMEOUT" });
});

test("no message holds the password", async (t) => {
  const port = await freePort();
  const cases = [
    ["mysql", `ada:${PASSWORD}@tcp(127.0.0.1:${port})/db`, /Cannot use MySQL: .*ECONNREFUSED/],
    ["mysql", `ada:${PASSWORD}@127.0.0.1:${port}`, /must lead to MySQL/],
    ["pgvector", `host=127.0.0.1 port=${port} user=ada password='${PASSWORD}'`, /Cannot use PostgreSQL/],
    ["postgres", `mysql://ada:${PASSWORD}@127.0.0.1:${port}/db`, /must lead to PostgreSQL/],
  ];
  for (const [provider, url, message] of cases) {
    const { search, io } = await storeOf(t, { provider, url });
    const error = await search("docs", "1 0").catch((error) => error);
    assert.match(error.message, message);
    assert.doesNotMatch(`${error.message} ${error.hint} ${io.written}`, /p@ss|p%40ss/);
  }
});

test("embedBaseURL speaks OpenAI's protocol under any backend, with only that backend's key", async (t) => {
  const env = { OPENAI_API_KEY: "openai-key", STUDIO_API_KEY: "studio-key" };
  const keys = {
    openai: "Bearer openai-key",
    studio: "Bearer studio-key",
    ollama: undefined,
    local: undefined,
  };
  for (const [embedBackend, key] of Object.entries(keys)) {
    const { search, model } = await storeOf(t, { provider: "local", embedBackend }, { env });
    await search("docs", "1 0");
    assert.equal(model.requests[0].headers.authorization, key);
  }
});

test("what cannot work is refused at load", (t) => {
  const block = { operation: "similarity_search", collection: "docs", embedModel: "m", query: "q" };
  const load = (more) => loadFiles(t, workflow({ vectorStore: { ...block, ...more } }));
  assert.match(
    load({}).text,
    /without a provider means "qdrant", which is not supported.*local, postgres, .*dolt/s,
  );
  assert.deepEqual(load({ provider: "chroma" }).errors, [
    'The vectorStore provider "chroma" is not supported',
  ]);
  assert.deepEqual(load({ provider: "MySQL" }).errors, ['vectorStore needs a value for "url"']);
  assert.deepEqual(load({ provider: "local", operation: "add_documents" }).errors, [
    'vectorStore needs a value for "documents"',
  ]);
  assert.match(load({ provider: "local", apiKey: "a-key" }).warnings[0], /"apiKey" has no effect/);
});

test("documents may be a loader's documents", async (t) => {
  const { url } = await numbersModel(t);
  const store = { provider: "local", collection: "docs", embedModel: "short", embedBaseURL: url };
  const resources = [
    { actionId: "load", loader: { type: "directory", source: "points" } },
    {
      actionId: "add",
      requires: ["load"],
      vectorStore: { ...store, operation: "add_documents", documents: "{{ output('load').documents }}" },
    },
    {
      actionId: "find",
      requires: ["add"],
      vectorStore: { ...store, operation: "similarity_search", query: "0 1", topK: 1 },
    },
    respond("{{ output('find').results }}", { requires: ["find"] }),
  ];
  const { ask } = agentOf(t, { ...workflow(resources), "points/east.txt": "1 0", "points/north.txt": "0 1" });
  const [{ content, metadata }] = await ask();
  assert.deepEqual([content, metadata.filename], ["0 1", "north.txt"]);
});

test("its needs are the database and the model, without the password", (t) => {
  const block = { operation: "similarity_search", collection: "docs", embedModel: "m", query: "q" };
  const needs = (more) =>
    needsOf(loadFiles(t, workflow({ vectorStore: { ...block, ...more } })).plan, []).map(({ text }) =>
      text.replace(/:\d+/, ""),
    );
  assert.deepEqual(needs({ provider: "local" }), ["the key OPENAI_API_KEY, for the model m"]);
  const url = `ada:${PASSWORD}@tcp(127.0.0.1)/\${STORE}`;
  assert.deepEqual(
    needs({ provider: "mysql", url, embedBackend: "studio", embedBaseURL: "http://127.0.0.1:1" }),
    [
      "the MySQL database of workflow.yaml",
      "the model server that workflow.yaml names",
      "the variable STORE",
    ],
  );
});

test("a provider that a template gives is refused when it runs", async (t) => {
  const { search } = await storeOf(t, { provider: "{{ 'redis' }}" });
  await assert.rejects(search("docs", "1 0"), /provider "redis" is not supported/);
});
