// A search by vector through a prepackaged agent, beside sqlite-vec's own vec0 table in this process.
import { once } from "node:events";
import { cpSync, mkdirSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import BetterSqlite from "better-sqlite3";
import { load } from "sqlite-vec";
import {
  CollectionThreads,
  sqliteCollection,
} from "../../src/store/collections/sqlite/sqlite-collection.pack.ts";
import { ROOT } from "../build/paths.ts";
import { get, median, type Program, report, rounds, startServer } from "./harness.ts";
import { timed } from "./measure.ts";
import { prepackage, project, SCRATCH, workflow } from "./subjects.ts";

const COUNT = 100_000;
const DIMENSIONS = 384;
const LIMIT = 10;
const BATCH = 5000;
const MODEL = "random";
const FOLDER = join(SCRATCH, "vectors");
const STORE = join(FOLDER, "embedding.db");
const BARE = join(FOLDER, "bare.db");

const randomVector = (): number[] => Array.from({ length: DIMENSIONS }, () => Math.random() - 0.5);

function openBare(): BetterSqlite.Database {
  const database = new BetterSqlite(BARE);
  load(database);
  return database;
}

/** Both files get the same vectors, under the same ids. */
async function fill(): Promise<void> {
  const bare = openBare();
  bare.exec(
    `CREATE VIRTUAL TABLE vectors USING vec0 (vector float[${DIMENSIONS}] distance_metric=cosine); BEGIN`,
  );
  const insert = bare.prepare("INSERT INTO vectors (rowid, vector) VALUES (?, ?)");
  const threads = new CollectionThreads({ HOME: FOLDER });
  const collection = sqliteCollection({ name: "default", path: STORE }, threads, (work) =>
    work(new AbortController().signal),
  );
  for (let from = 0; from < COUNT; from += BATCH) {
    const passages = Array.from({ length: BATCH }, (_, at) => ({
      id: String(from + at),
      text: `Passage ${from + at}`,
      vector: randomVector(),
    }));
    for (const { id, vector } of passages) insert.run(BigInt(id), new Float32Array(vector));
    await collection.add(passages, MODEL);
  }
  bare.exec("COMMIT").close();
  await threads.close();
}

function searchingAgent(): Program {
  const inputs = {
    operation: "search",
    text: "query",
    apiKey: "key",
    model: MODEL,
    dbPath: STORE,
    limit: LIMIT,
  };
  const folder = project("vectors", {
    "workflow.yaml": workflow("vectors", [
      { actionId: "find", component: { name: "embedding", with: inputs } },
      { actionId: "reply", requires: ["find"], apiResponse: { response: "{{ output('find').results }}" } },
    ]),
  });
  cpSync(join(ROOT, "templates/components/embedding"), join(folder, "components/embedding"), {
    recursive: true,
  });
  return prepackage(folder, "vectors");
}

async function slowestHealth(port: number, search: () => Promise<unknown>): Promise<number> {
  let [isSearching, slowest] = [true, 0];
  const searching = rounds(10, [search], timed).finally(() => (isSearching = false));
  while (isSearching) {
    slowest = Math.max(slowest, await timed(() => get(port, "/health")));
    await setTimeout(5);
  }
  await searching;
  return slowest;
}

async function compare(port: number, query: number[]): Promise<void> {
  const ours = async (): Promise<string[]> => {
    const { data } = (await (await fetch(`http://127.0.0.1:${port}/`)).json()) as { data: { id: string }[] };
    return data.map(({ id }) => id);
  };
  const databases = [openBare(), openBare().exec(`PRAGMA mmap_size = ${2 ** 31}`)];
  const [bare, mapped] = databases.map((database) => {
    const nearest = database.prepare("SELECT rowid FROM vectors WHERE vector MATCH ? AND k = ?").pluck();
    return () => nearest.all(new Float32Array(query), BigInt(LIMIT));
  }) as [() => unknown[], () => unknown[]];
  if (String(await ours()) !== String(bare()))
    throw new Error("kdeps and sqlite-vec found different passages");

  const [time = 0, bareTime = 0, mappedTime = 0] = (await rounds(11, [ours, bare, mapped], timed)).map(
    median,
  );
  for (const database of databases) database.close();
  report("A search of 100,000 vectors of 384 numbers", "ms", time, ["bare `sqlite-vec`", bareTime], "<= 1.3");
  report("The same", "ms", time, ["bare `sqlite-vec` on a mapped file", mappedTime]);
  report("The slowest `/health` meanwhile", "ms", await slowestHealth(port, ours), ["one search", time]);
}

export async function vectors(): Promise<void> {
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  await fill();
  const query = randomVector();
  const reply = JSON.stringify({ data: [{ embedding: query }] });
  const model = createServer((_, response) =>
    response.setHeader("content-type", "application/json").end(reply),
  );
  await once(model.listen(0, "127.0.0.1"), "listening");
  const env = { OPENAI_BASE_URL: `http://127.0.0.1:${(model.address() as AddressInfo).port}` };
  const server = await startServer({ ...searchingAgent(), env }, FOLDER, "/");
  try {
    await compare(Number(new URL(server.url).port), query);
  } finally {
    await server.stop();
    model.close().closeAllConnections();
    rmSync(FOLDER, { recursive: true });
  }
}
