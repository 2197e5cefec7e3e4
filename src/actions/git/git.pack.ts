// The `git` action, which runs the host's git and gives its answer as data.
import { defineAction } from "../../engine/action.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { inTurn } from "../../platform/sharing/at-once.ts";
import { turnOf } from "../turns.ts";
import { CHANGING } from "./changing.ts";
import { type Config, checkKeys, fields, type Operation } from "./fields.ts";
import { READING } from "./reading.ts";
import { Repository } from "./repository.ts";

export const action = defineAction({
  key: "git",
  description: "Reads or changes a Git repository.",
  fields,
  check: checkKeys,
  withoutEffect: /^format$/,
  timeout: { defaultMs: 300_000 },
  run: (config, context) =>
    inTurn("command", turnOf(context), () =>
      context.withDeadline(async (signal) => ({
        success: true,
        ...(await perform(config, new Repository(config.workingDir, context.host, signal))),
      })),
    ),
});

function isReading(operation: Operation): operation is keyof typeof READING {
  return operation in READING;
}

async function perform(config: Config, git: Repository): Promise<ValueMap> {
  const { operation, dryRun } = config;
  if (isReading(operation)) return READING[operation](config, git);
  const { about, flag, apply } = CHANGING[operation](config, git);
  if (dryRun) return { dryRun, ...about, [flag]: false };
  await apply?.();
  return { ...about, [flag]: apply !== undefined };
}
