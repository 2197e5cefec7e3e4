// Builds a container image from our Dockerfile, with Docker, Podman or Buildah.
import { chmodSync, copyFileSync, readdirSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { openHome } from "../../agent/home/home.ts";
import { readAsset } from "../../platform/bundle/packs.ts";
import type { Target } from "../../platform/bundle/targets.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { withFolder } from "../../platform/files/user-directories.ts";
import type { Io } from "../../platform/io.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";
import type { Shipment } from "../shipment.ts";
import type { Recipe } from "./dockerfile.ts";
import { runTool } from "./tools.ts";

export interface DockerBuild {
  recipe: Recipe;
  shipment: Shipment;
  target: Target;
  tags: string[];
  useCache: boolean;
  /** An empty folder. */
  context: string;
}

export function findEngine({ env }: Io, names = ["docker", "podman", "buildah"]): string {
  const engine = names.map((name) => findExecutable(name, env)).find(Boolean);
  if (engine) return engine;
  throw new UserError(`Cannot find ${names.join(", or ")}`, {
    hint: "Install one, or use --builder direct, which needs none.",
  });
}

export async function buildWithEngine(
  engine: string,
  { recipe, shipment, target, tags, useCache, context }: DockerBuild,
  io: Io,
): Promise<void> {
  writeFileSync(withFolder(join(context, "Dockerfile")), recipe.dockerfile);
  writeFileSync(join(context, "entrypoint.sh"), readAsset("templates/image/entrypoint.sh"));
  await shipment.write(target, join(context, "kdeps"));
  copyProjectFiles(recipe, shipment, context, io);
  setModes(context);
  const args = [
    ...["build", "--platform", target.name.replace("-", "/")],
    ...tags.flatMap((tag) => ["--tag", tag]),
    ...(useCache ? [] : ["--no-cache"]),
    // The OCI format, which the others write by default, has no health check.
    ...(basename(engine).startsWith("docker") ? [] : ["--format", "docker"]),
  ];
  await runTool(engine, [...args, context], io);
}

/** `COPY` keeps a file's mode, and under a strict umask the image's user could not run or read it. */
function setModes(context: string): void {
  for (const entry of readdirSync(context, { recursive: true, withFileTypes: true })) {
    const isOpenable = entry.isDirectory() || entry.name === "kdeps" || entry.name === "entrypoint.sh";
    chmodSync(join(entry.parentPath, entry.name), isOpenable ? 0o755 : 0o644);
  }
}

function copyProjectFiles(
  { files }: Recipe,
  { plan, archive }: Shipment,
  context: string,
  { env, log }: Io,
): void {
  const home = openHome({ name: plan.name, plan, archive, ephemeral: true, env, log });
  try {
    for (const { name, agent, path } of files) {
      try {
        copyFileSync(resolve(home.directory(agent.directory), path), withFolder(join(context, name)));
      } catch (error) {
        throw new UserError(
          `Cannot read ${path}, which the agentSettings of "${agent.name}" name: ${reasonOf(error)}`,
          { cause: error },
        );
      }
    }
  } finally {
    home.close();
  }
}
