/**
 * Whether this is `npm run test:soak`. A test that repeats costly work does a little of it in `npm test`, and all of it
 * then. The soak runs every test file that imports this module or uses `sizesFor`.
 */
export const isSoak = process.env.KDEPS_TEST_SOAK === "1";
