// The interface that Redis and PostgreSQL each implement to hold the state that replicas share.
import type { ConversationStore } from "./conversation-store.ts";
import type { SessionLifetime } from "./state.ts";

/** Keys with their values as `toStored` writes them. */
export type Entries = Map<string, string>;

/** What a server must do. `space` is a workflow's name. */
export interface StateServer {
  /** The memory's version, and unless that is `known` its entries. */
  readMemory(
    space: string,
    known: string | undefined,
    signal: AbortSignal,
  ): Promise<{ version: string; entries?: Entries }>;
  writeMemory(space: string, entries: Entries, signal: AbortSignal): Promise<void>;
  readSession(space: string, id: string, signal: AbortSignal): Promise<Entries>;
  /** Writes `entries`, and gives them and the keys in `read` a new lifetime. */
  writeSession(
    space: string,
    id: string,
    change: { entries: Entries; read: string[] },
    lifetime: SessionLifetime,
    signal: AbortSignal,
  ): Promise<void>;
  conversations: ConversationStore;
  /** True for the first claim of a key within `ttl` milliseconds. */
  claim(key: string, ttl: number, signal: AbortSignal): Promise<boolean>;
  close(): void | Promise<void>;
}
