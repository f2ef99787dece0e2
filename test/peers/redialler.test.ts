import { Redialler } from '../../src/peers/transport/redialler.js';

beforeEach(() => jest.useFakeTimers());
afterEach(() => (jest.useRealTimers(), jest.restoreAllMocks()));

test.each([
  [0, [250, 500, 1000, 1000]],
  [0.8, [350, 700, 1400, 1400]],
])(
  'with jitter %d, failed attempts come %j ms apart, and at once after a resume',
  async (random, expected) => {
    jest.spyOn(Math, 'random').mockReturnValue(random);
    const times = [];
    const redialler = new Redialler(async () => void times.push(Date.now()), 1000);
    redialler.start();
    await jest.advanceTimersByTimeAsync(expected.reduce((sum, ms) => sum + ms) + 1);
    redialler.restart();
    redialler.stop();
    expect(times.slice(1).map((time, index) => time - times[index])).toEqual([...expected, 1]);
  },
);
