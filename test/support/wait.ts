export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Repeats a check until it neither throws nor returns false or undefined, and returns its value. */
export async function waitFor(check, timeoutMs = 20_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      const value = await check();
      if (value !== false && value !== undefined) return value;
      throw new Error(`This never came to hold: ${check}`);
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(25);
  }
}

/** Repeats assertions until they pass. */
export function eventually(assertions, timeoutMs?) {
  return waitFor(async () => {
    await assertions();
    return true;
  }, timeoutMs);
}
