// The files of npm packages that ship unbundled, as assets: SQLite's addon, Playwright and the PDF fonts.
import { SQLITE_ADDONS } from "./runtime.ts";
import { HOST_PLATFORM } from "./targets.ts";

/** `platform` is as in `linux-x64`. */
export const sqliteAddon = (platform = HOST_PLATFORM): string => `${SQLITE_ADDONS}${platform}.node`;
export const PLAYWRIGHT = "files/playwright-core/";
/** The version and hash of each package that is fetched to make another target's runtime. */
export const PINS = "files/pins.json";
/** The folder of the files that the build makes from page/. */
export const PAGE_ASSETS = "files/page/";
export const FONTS = {
  regular: "files/DejaVuSans.ttf",
  bold: "files/DejaVuSans-Bold.ttf",
  mono: "files/DejaVuSansMono.ttf",
};

// What launching and driving a browser needs, without the recorder and the trace viewer.
const PLAYWRIGHT_FILES = [
  ...["package.json", "browsers.json", "index.js"],
  ...["bootstrap", "coreBundle", "package", "serverRegistry", "utilsBundle"].map((name) => `lib/${name}.js`),
];

/** Each asset's name, with its path in the checkout. */
export function packagedFiles(): Record<string, string> {
  return Object.fromEntries([
    [sqliteAddon(), `node_modules/better-sqlite3/prebuilds/${HOST_PLATFORM}.node`],
    ...Object.values(FONTS).map((name) => [name, name.replace("files", "node_modules/dejavu-fonts-ttf/ttf")]),
    ...PLAYWRIGHT_FILES.map((name) => [PLAYWRIGHT + name, `node_modules/playwright-core/${name}`]),
  ]);
}
