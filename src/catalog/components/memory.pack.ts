// The `memory` component: stores, retrieves or forgets a key in a SQLite file.
import { useStore } from "../../actions/stores.ts";
import { toText } from "../../language/values/text.ts";
import { Bytes, getKey, type ValueMap } from "../../language/values/values.ts";
import type { Work } from "../call.ts";

const KV = { name: "kv", schema: "CREATE TABLE IF NOT EXISTS kv (key TEXT PRIMARY KEY, value TEXT)" };

export const work: Work = (call) => {
  const { host } = call;
  const { signal } = call.context;
  const action = call.choice("action", ["store", "retrieve", "forget"]);
  const [key, dbPath] = [call.needed("key"), call.text("dbPath")];
  const path = dbPath ? host.databasePath(dbPath) : host.statePath("memory.db");
  return useStore(path, KV, host, async (store): Promise<ValueMap> => {
    if (action === "retrieve") {
      const [row] = await store.read(
        (tables) => tables.query("SELECT value FROM kv WHERE key = ?", key),
        signal,
      );
      const cell = row?.[0] ?? "";
      const value = cell instanceof Uint8Array ? new Bytes(cell) : toText(cell);
      return { success: row !== undefined, result: value, action, key, value };
    }
    if (action === "forget") {
      await store.write((tables) => tables.change("DELETE FROM kv WHERE key = ?", key), signal);
      return { result: "forgotten", action, key, value: "" };
    }
    const given = getKey(call.inputs, "value");
    const value = given instanceof Bytes ? given : call.text("value");
    const cell = value instanceof Bytes ? value.buffer : value;
    await store.write(
      (tables) => tables.change("INSERT OR REPLACE INTO kv VALUES (?, ?)", key, cell),
      signal,
    );
    return { result: "stored", action, key, value };
  });
};
