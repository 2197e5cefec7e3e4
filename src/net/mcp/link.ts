// What a connection needs from a way of reaching an MCP server.
import type { Client } from "@modelcontextprotocol/client";

/** `legacy` opens with the 2025 revisions' `initialize`. `auto` first asks whether the server speaks 2026-07-28. */
export type Negotiation = "legacy" | "auto";

export interface Link {
  /** Gives a client that has agreed on a revision with the server. */
  connect(newClient: (mode: Negotiation) => Client, options: { timeout: number }): Promise<Client>;
  /** Why nothing more can be sent, once that is so. */
  readonly fault?: string;
  /** Whether a local server's process has ended. */
  readonly hasEnded?: boolean;
  /** The end of what a local server wrote to its standard error. */
  readonly printed?: string;
  /** Whether an error means that the server has forgotten our session, and so did nothing. */
  isSessionLost?(error: unknown): boolean;
  close(): Promise<void>;
}
