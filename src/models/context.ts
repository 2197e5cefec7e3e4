// What the providers need from the program around them. They know nothing else of agents or runs.

import type { HttpRequest, HttpResponse } from "../net/http/http.pack.ts";
import type { Logger } from "../platform/log/log.ts";
import type { Secrets } from "../platform/log/secrets.ts";
import type { LocalModels } from "./model-files.pack.ts";

/** What lasts as long as the process. */
export interface ModelHost {
  readonly plan: { readonly name: string };
  readonly settings: { readonly agentSettings?: { ollamaUrl?: string; models?: string[] } };
  readonly environment: Readonly<Record<string, string | undefined>>;
  readonly log: Logger;
  readonly secrets: Secrets;
  /** A setting by its variable's name. Empty counts as unset. */
  variable(name: string): string | undefined;
  models(): LocalModels;
  /** The process's one value for `key`: made on first use and closed on shutdown. */
  shared<T>(key: string, create: () => T, close?: (value: T) => void | Promise<void>): T;
}

/** What one request to a model is given. */
export interface ModelContext {
  readonly host: ModelHost;
  /** Aborts when the answer is no longer wanted. */
  readonly signal: AbortSignal;
  readonly timeoutMs: number;
  /** Runs `work` with a signal that also aborts after `timeoutMs`. */
  withDeadline<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T>;
  /** Sends a request under the program's policy for proxies, certificates and the size of replies. */
  send(request: HttpRequest): Promise<HttpResponse>;
  /** Finds the reason in the body of a service's error reply. */
  reasonGiven(body: string): string;
  /** Whether downloading a model is forbidden. */
  isOffline(): boolean;
}
