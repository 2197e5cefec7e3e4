// Bundles page/, the code that a browser runs at /_ui, into assets.
import { basename } from "node:path";
import { buildSync } from "esbuild";
import { PAGE_ASSETS } from "../../src/platform/bundle/packaged-files.ts";
import { ROOT } from "./paths.ts";

export interface PageBundle {
  /** By asset name. */
  assets: Map<string, Buffer>;
  /** Every file that went in. */
  inputs: string[];
}

export function bundlePage(): PageBundle {
  const { outputFiles, metafile } = buildSync({
    absWorkingDir: ROOT,
    entryPoints: ["page/index.html", "page/page.tsx", "page/page.css"],
    loader: { ".html": "copy" },
    outdir: "page/out",
    write: false,
    metafile: true,
    bundle: true,
    minify: true,
    target: "es2022",
    legalComments: "none",
    logLevel: "warning",
  });
  return {
    assets: new Map(
      outputFiles.map((file) => [PAGE_ASSETS + basename(file.path), Buffer.from(file.contents)]),
    ),
    inputs: Object.keys(metafile.inputs),
  };
}
