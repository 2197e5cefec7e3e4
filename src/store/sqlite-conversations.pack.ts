// Conversations in a SQLite file (docs/formats.md).
import type { Environment } from "../platform/io.ts";
import type { ConversationKey, ConversationStore } from "./conversation-store.ts";
import { SqliteStore, type Tables } from "./sqlite-store.pack.ts";

const CONVERSATIONS = {
  name: "conversations",
  schema: `CREATE TABLE IF NOT EXISTS kdeps_conversations
    (workflow TEXT, id TEXT, exchanges TEXT NOT NULL, expires INTEGER NOT NULL, PRIMARY KEY (workflow, id));
    CREATE INDEX IF NOT EXISTS kdeps_conversations_expiry ON kdeps_conversations (expires)`,
};

const RENEW = "UPDATE kdeps_conversations SET expires = ? WHERE workflow = ? AND id = ? RETURNING exchanges";
const WRITE = "INSERT OR REPLACE INTO kdeps_conversations VALUES (?, ?, ?, ?)";

export function sqliteConversations(
  path: string,
  env: Readonly<Environment>,
): ConversationStore & { close(): void } {
  const store = new SqliteStore(path, CONVERSATIONS, env);
  return {
    read: (key, signal) => store.write((tables) => renew(tables, key), signal),
    // The transaction holds the file's write lock, so no other process comes between the read and the write.
    append: (key, text, outdated, signal) =>
      store.write((tables) => {
        const kept = renew(tables, key).filter((each) => !outdated.includes(each));
        tables.change(WRITE, key.space, key.id, JSON.stringify([...kept, text]), expiryOf(key));
      }, signal),
    close: () => store.close(),
  };
}

/** Removes every conversation that has expired, and gives this one a new lifetime. Returns its texts. */
function renew(tables: Tables, key: ConversationKey): string[] {
  tables.change("DELETE FROM kdeps_conversations WHERE expires <= ?", BigInt(Date.now()));
  const [[exchanges = "[]"] = []] = tables.query(RENEW, expiryOf(key), key.space, key.id);
  return JSON.parse(exchanges as string) as string[];
}

function expiryOf({ ttl }: ConversationKey): bigint {
  return BigInt(Date.now() + ttl);
}
