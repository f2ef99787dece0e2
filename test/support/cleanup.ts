const steps = [];

/** Registers something to undo after the current test. */
export function onCleanup(step) {
  steps.push(step);
}

/** Undoes everything, last first. */
export async function cleanUp() {
  const errors = [];
  for (const step of steps.splice(0).reverse()) {
    try {
      await step();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}
