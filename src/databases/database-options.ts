// What the connection strings of PostgreSQL and MySQL have in common.
import { readFileSync } from "node:fs";
import type { PoolSettings } from "../plan/plan.ts";
import { reasonOf, UserError } from "../platform/errors.ts";
import type { PoolOptions } from "../platform/sharing/pool.ts";

/** From the weakest to the strongest, under PostgreSQL's names. */
export const TLS_MODES = ["disable", "prefer", "require", "verify-ca", "verify-full"] as const;
export type TlsMode = (typeof TLS_MODES)[number];

export const DEFAULT_POOL = { maxConnections: 10, minConnections: 2, maxIdleTime: 300_000 };

export function poolLimits(
  settings: PoolSettings,
): Pick<PoolOptions<unknown>, "most" | "mostIdle" | "leastIdle" | "idleMs"> {
  const most = settings.maxConnections ?? DEFAULT_POOL.maxConnections;
  return {
    most,
    mostIdle: most,
    leastIdle: settings.minConnections ?? DEFAULT_POOL.minConnections,
    idleMs: settings.maxIdleTime ?? DEFAULT_POOL.maxIdleTime,
  };
}

/** The text of the file that an option names, if it names one. */
export function readOptionFile(option: string, path: string | undefined): string | undefined {
  try {
    return path ? readFileSync(path, "utf8") : undefined;
  } catch (error) {
    throw new UserError(`Cannot read ${path}, which ${option} names: ${reasonOf(error)}`, { cause: error });
  }
}

/** Decodes a part of a URL. A `%` that starts no escape stands for itself. */
export function decodePart(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
}

export function notUrl(): UserError {
  return new UserError("the connection string is not a URL", {
    hint: "Percent-encode any / ? # in its password.",
  });
}

/** For an option that asks for protection which we cannot give. */
export function unsupportedOption(name: string): UserError {
  return new UserError(`the connection option ${name} is not supported`, {
    hint: "Remove it only if the connection is safe without it.",
  });
}

/** For any other unknown option. A connection string is often shared with a program that does know it. */
export function noEffect(name: string): string {
  return `The connection option ${JSON.stringify(name)} has no effect`;
}
