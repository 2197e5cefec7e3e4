// Turns a loaded project into the `Shipment` from which `prepackage`, `build` and `export` make their outputs.
import { closeSync } from "node:fs";
import { join } from "node:path";
import { actions } from "../../actions/index.ts";
import { type ArchiveSource, archiveFile } from "../../archive/payload/payload.ts";
import type { Plan } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { Target } from "../../platform/bundle/targets.ts";
import { withScratchBeside } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { Runtimes } from "../../ship/executable/runtimes.ts";
import {
  completeExecutable,
  copyRuntime,
  planSections,
  type SectionSource,
  writeLonePayload,
} from "../../ship/executable/writer.ts";
import { isFolderProject, type PackOptions, preparePacking } from "../../ship/package/package-project.ts";
import type { Shipment } from "../../ship/shipment.ts";
import { type Project, planOf } from "../project.ts";
import { checkOutput } from "./check-output.ts";
import type { FoundModels } from "./include-models.pack.ts";

const embedding = pack("cli/ship/include-models");

export interface Shippable {
  project: Project;
  models: FoundModels | undefined;
}

export function modelsFor(
  project: Project,
  { includeModels }: { includeModels?: boolean },
  io: Io,
): FoundModels | undefined {
  return includeModels ? embedding().findModels(planOf(project), project, io) : undefined;
}

/** A folder is packed first, into a hidden file beside the output that lasts as long as `use`. */
export async function withShipment<T>(
  { project, models }: Shippable,
  options: Omit<PackOptions, "io" | "actions">,
  io: Io,
  use: (shipment: Shipment) => Promise<T>,
): Promise<T> {
  const loaded = planOf(project);
  checkOutput(options.output.path, project);
  const runtimes = new Runtimes(io);
  async function runtime(target: Target): Promise<string> {
    models?.checkTarget(target);
    return runtimes.pathOf(target);
  }
  function ship(plan: Plan, archive: ArchiveSource): Promise<T> {
    const sectionsFor = async (target: Target): Promise<SectionSource[]> => [
      ...((await models?.sectionsFor(target)) ?? []),
      ...planSections(plan),
    ];
    return use({
      plan,
      archive,
      runtime,
      async write(target, file, isCopied) {
        if (!isCopied) await copyRuntime(await runtime(target), file);
        await completeExecutable(file, archive, await sectionsFor(target));
      },
      writePayload: async (target, file) => writeLonePayload(file, archive, await sectionsFor(target)),
    });
  }
  if (!isFolderProject(project)) return ship(loaded, project.archive as ArchiveSource);

  const write = preparePacking(project, { ...options, io, actions });
  const { path, isDirectory } = options.output;
  return withScratchBeside(isDirectory ? join(path, "archive") : path, async (file) => {
    const { plan = loaded } = await write(file);
    const archive = archiveFile(file);
    return ship(plan, archive).finally(() => closeSync(archive.fd));
  });
}
