// The interface that SQLite, Redis and PostgreSQL each implement to keep the conversations of `chat`.

/** `space` is a workflow's name, and `id` is a SHA-256 in hex. */
export interface ConversationKey {
  space: string;
  id: string;
  /** How long the conversation lasts after this use, in whole milliseconds. */
  ttl: number;
}

/**
 * A conversation is a list of texts, no two of which are the same. A writer never sends the whole list, only its own
 * change, so it cannot overwrite what another has added in the meantime.
 */
export interface ConversationStore {
  /** Oldest first, and empty for one that has expired. Reading gives the conversation a new lifetime. */
  read(key: ConversationKey, signal: AbortSignal): Promise<string[]>;
  /** Adds one text at the end and removes those in `outdated`, all or nothing. */
  append(key: ConversationKey, text: string, outdated: string[], signal: AbortSignal): Promise<void>;
}
