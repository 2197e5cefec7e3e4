// Remembers the ids of messages, so that a door can tell one that it has seen: through a restart, and among replicas.
import { useStore } from "../actions/stores.ts";
import type { AgentHost } from "../engine/host.ts";
import { pack } from "../platform/bundle/packs.ts";
import type { StateServer } from "../store/state-server.ts";

const sharedState = pack("store/shared-state");

const CLAIMS = {
  name: "claims",
  schema: `CREATE TABLE IF NOT EXISTS kdeps_claims (key TEXT PRIMARY KEY, expires INTEGER NOT NULL);
    CREATE INDEX IF NOT EXISTS kdeps_claims_by_expiry ON kdeps_claims (expires)`,
};

/** True for the first claim of a key within `ttl` milliseconds. Without a `server`, keys are kept in `file`, in the home. */
export async function isFirstClaim(
  key: string,
  ttl: number,
  { host, server, file }: { host: AgentHost; server: StateServer | undefined; file: string },
): Promise<boolean> {
  if (server) return sharedState().asking((signal) => server.claim(key, ttl, signal));
  return useStore(host.statePath(file), CLAIMS, host, (store) =>
    store.write((tables) => {
      tables.change("DELETE FROM kdeps_claims WHERE expires < ?", BigInt(Date.now()));
      return (
        tables.change("INSERT OR IGNORE INTO kdeps_claims VALUES (?, ?)", key, BigInt(Date.now() + ttl)) === 1
      );
    }),
  );
}
