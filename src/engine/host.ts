import type { ValueMap } from "../language/values/values.ts";
import type { LocalModels } from "../models/model-files.pack.ts";
import type { Location, Settings, WorkflowPlan } from "../plan/plan.ts";
import type { Io } from "../platform/io.ts";
import type { Logger } from "../platform/log/log.ts";
import type { Secrets } from "../platform/log/secrets.ts";
import type { Tracer } from "../platform/tracer.ts";
import type { ConversationStore } from "../store/conversation-store.ts";

/** One agent's surroundings: what the engine and the actions get from the process that hosts it. */
export interface AgentHost {
  readonly plan: WorkflowPlan;
  /** The workflow's settings, with their templates evaluated. */
  readonly settings: Settings;
  /** What `env()` and child processes see: the process's variables over `agentSettings.env`. */
  readonly environment: Readonly<Record<string, string | undefined>>;
  /** The user's configuration by YAML key, with this agent's profile merged in. */
  readonly config: ValueMap;
  readonly log: Logger;
  readonly secrets: Secrets;
  /** Where a long task draws its progress. */
  readonly terminal: Pick<Io, "isTerminal" | "stderr">;
  /** Set before the first run if traces are on. The agent's own settings may switch them on, so it cannot be set sooner. */
  tracer?: Tracer;
  /** A setting by its variable's name: from the environment, else the configuration. Empty counts as unset. */
  variable(name: string): string | undefined;
  /** A folder's absolute path, the workflow directory by default. Asking unpacks a packaged agent's files. */
  directory(location?: Location): string;
  /** A folder's absolute path if it is on disk already. */
  existingDirectory(location: Location): string | undefined;
  /** True when the files on disk are the project's own, and not a copy of an archive's. */
  readonly isSource: boolean;
  /** The path of one of kdeps's own stores, such as `memory.db`, with its folder made. */
  statePath(name: string): string;
  /** The absolute path of a file that is to be written and must last. A relative one starts at the workflow directory. */
  lastingPath(path: string): string;
  /** As `lastingPath`, for a SQLite file. Two versions of a packaged agent that run at once get the same file. */
  databasePath(path: string): string;
  /** Where `chat.conversation` is kept. Nothing is opened until this is called. */
  conversations(): ConversationStore;
  models(): LocalModels;
  /** A private folder that is removed when the process ends. */
  scratch(): string;
  /** The process's one value for `key`, such as a connection pool: made on first use and closed on shutdown. */
  shared<T>(key: string, create: () => T, close?: (value: T) => void | Promise<void>): T;
}
