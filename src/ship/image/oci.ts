// Writes a container image without Docker, as one tar file that is both an OCI layout and an archive for `docker load`.
import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import { tarBlocks } from "../../archive/archive-writer.ts";
import { writeGzip } from "../../archive/gzip-writer.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { createSha256, sha256Of } from "../../platform/files/checksums.ts";
import { writeAll } from "../../platform/files/file-range.ts";
import { describeFile } from "../outputs.ts";
import { fileEntry, type RootEntry, textEntry, withFolders } from "./entries.ts";
import { containerSettingsOf, HOME, imageVariables, PROGRAM, type Profile } from "./profile.ts";
import { PATH, START } from "./root.ts";

const tight = pack("ship/image/tight-gzip");

export interface Image {
  profile: Profile;
  layers: RootEntry[][];
  architecture: string;
  tags: string[];
  /** True if the first of `tags` is the only one that the user gave. */
  isTaggedOnce: boolean;
  time: Date;
}

interface Blob {
  entry: RootEntry;
  descriptor: { mediaType: string; digest: string; size: number };
}

const TYPE = "application/vnd.oci.image";
const NANOSECONDS = 1e9;

export async function writeImage(output: string, image: Image, scratch: string): Promise<void> {
  const { tags, time, architecture } = image;
  const layers: (Blob & { diffId: string })[] = [];
  for (const entries of image.layers)
    layers.push(await layerOf(entries, join(scratch, `layer-${layers.length}`), time));
  const config = jsonBlob("config", {
    created: time.toISOString(),
    architecture,
    os: "linux",
    config: configOf(image.profile),
    rootfs: { type: "layers", diff_ids: layers.map(({ diffId }) => diffId) },
    history: layers.map(() => ({ created: time.toISOString(), created_by: "kdeps build" })),
  });
  const manifest = jsonBlob("manifest", {
    schemaVersion: 2,
    mediaType: `${TYPE}.manifest.v1+json`,
    config: config.descriptor,
    layers: layers.map(({ descriptor }) => descriptor),
  });
  const files = [
    textEntry("oci-layout", JSON.stringify({ imageLayoutVersion: "1.0.0" })),
    textEntry(
      "index.json",
      JSON.stringify({
        schemaVersion: 2,
        mediaType: `${TYPE}.index.v1+json`,
        manifests: indexedNames(image).map((annotations) => ({ ...manifest.descriptor, annotations })),
      }),
    ),
    textEntry(
      "manifest.json",
      JSON.stringify([
        { Config: config.entry.path, RepoTags: tags, Layers: layers.map(({ entry }) => entry.path) },
      ]),
    ),
    ...[manifest, config, ...layers].map(({ entry }) => entry),
  ];
  const fd = openSync(output, "wx");
  try {
    for (const block of tarBlocks(withFolders(files, []), time)) writeAll(fd, block);
  } finally {
    closeSync(fd);
  }
}

/** The annotations of each entry in `index.json`. */
function indexedNames({ tags, isTaggedOnce }: Image): Record<string, string>[] {
  // `skopeo copy oci-archive:FILE` refuses an index of several entries, so a single --tag replaces the default name.
  const versions = tags.map((name) => name.slice(name.lastIndexOf(":") + 1));
  return (isTaggedOnce ? tags.slice(0, 1) : tags).map((name, at) => {
    const version = versions[at] as string;
    return {
      "io.containerd.image.name": fullName(name),
      // Tools pick an entry by this name and refuse a duplicate, so a repeated version gives way to the whole tag.
      "org.opencontainers.image.ref.name": versions.indexOf(version) === at ? version : name,
    };
  });
}

function configOf(profile: Profile): object {
  const { settings } = profile;
  const { user, exposedPorts, healthCheck } = containerSettingsOf(profile);
  return {
    User: user,
    Env: Object.entries({ PATH, ...imageVariables(), ...settings.env }).map((pair) => pair.join("=")),
    Entrypoint: START,
    WorkingDir: HOME,
    Volumes: { [HOME]: {} },
    ...(exposedPorts.length > 0 && {
      ExposedPorts: Object.fromEntries(exposedPorts.map((port) => [`${port}/tcp`, {}])),
    }),
    ...(healthCheck && {
      Healthcheck: {
        Test: ["CMD", ...START, "--health-check"],
        Interval: healthCheck.interval * NANOSECONDS,
        Timeout: healthCheck.timeout * NANOSECONDS,
        StartPeriod: healthCheck.startPeriod * NANOSECONDS,
        Retries: healthCheck.retries,
      },
    }),
  };
}

async function layerOf(entries: RootEntry[], file: string, time: Date): Promise<Blob & { diffId: string }> {
  const hash = createSha256();
  function* hashed(): Generator<Buffer> {
    for (const block of tarBlocks(entries, time)) {
      hash.update(block);
      yield block;
    }
  }
  const fd = openSync(file, "wx");
  const write = entries.some(({ path }) => `/${path}` === PROGRAM) ? tight().writeTightGzip : writeGzip;
  await write(fd, hashed()).finally(() => closeSync(fd));
  const { sha256, size } = describeFile(file);
  return {
    entry: fileEntry(`blobs/sha256/${sha256}`, file, 0o644),
    descriptor: { mediaType: `${TYPE}.layer.v1.tar+gzip`, digest: `sha256:${sha256}`, size },
    diffId: `sha256:${hash.digest("hex")}`,
  };
}

function jsonBlob(kind: string, value: object): Blob {
  const bytes = Buffer.from(JSON.stringify(value));
  const sha256 = sha256Of([bytes]);
  return {
    entry: textEntry(`blobs/sha256/${sha256}`, bytes),
    descriptor: { mediaType: `${TYPE}.${kind}.v1+json`, digest: `sha256:${sha256}`, size: bytes.length },
  };
}

/** containerd, behind recent Dockers, takes a name only with its registry. */
function fullName(reference: string): string {
  if (!reference.includes("/")) return `docker.io/library/${reference}`;
  return /^(?:localhost|[^/]*[.:][^/]*)\//.test(reference) ? reference : `docker.io/${reference}`;
}
