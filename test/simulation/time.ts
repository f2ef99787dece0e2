/** Simulated time: a heap of jobs, run in order of their time and then of their arrival. */
export class Time {
  now = 0;
  heap = [];
  count = 0;

  after(ms, run) {
    const job = { at: this.now + Math.max(0, ms), order: this.count++, run };
    const { heap } = this;
    let index = heap.length;
    for (let parent; index > 0 && isBefore(job, heap[(parent = (index - 1) >> 1)]); index = parent)
      heap[index] = heap[parent];
    heap[index] = job;
    return () => void (job.run = undefined);
  }

  pass(ms) {
    const end = this.now + ms;
    while (this.heap[0]?.at <= end) {
      const job = this.pop();
      this.now = job.at;
      job.run?.();
    }
    this.now = end;
  }

  pop() {
    const { heap } = this;
    const [first] = heap;
    const last = heap.pop();
    let index = 0;
    for (let child; (child = 2 * index + 1) < heap.length; index = child) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (!isBefore(heap[child], last)) break;
      heap[index] = heap[child];
    }
    if (heap.length > 0) heap[index] = last;
    return first;
  }
}

const isBefore = (a, b) => a.at < b.at || (a.at === b.at && a.order < b.order);

const EPOCH = 1_800_000_000_000;

/** The clock of one run of a relay. As Node's do, its timers stand still during sleep and die with the process. */
export class ProcessClock {
  isAlive = true;
  asleepSince;
  sleptMs = 0;
  suspended = [];

  constructor(
    public time,
    public wall = { aheadMs: 0 },
  ) {}

  now() {
    return EPOCH + this.wall.aheadMs + Math.floor(this.time.now);
  }

  elapsed() {
    return this.time.now;
  }

  after(ms, run) {
    const due = this.awake() + Math.max(1, ms);
    let isWanted = true;
    const check = () => {
      if (!isWanted || !this.isAlive) return;
      if (this.asleepSince !== undefined) this.suspended.push(check);
      else if (due - this.awake() > 1e-6) this.time.after(due - this.awake(), check);
      else run();
    };
    this.time.after(due - this.awake(), check);
    return () => void (isWanted = false);
  }

  awake() {
    return (this.asleepSince ?? this.time.now) - this.sleptMs;
  }

  sleep() {
    this.asleepSince = this.time.now;
  }

  wake() {
    this.sleptMs += this.time.now - this.asleepSince;
    this.asleepSince = undefined;
    for (const check of this.suspended.splice(0)) this.time.after(0, check);
  }
}

/** Seeded chance: a Weyl sequence through MurmurHash3's finaliser. */
export class Dice {
  constructor(public state) {}

  next() {
    let mixed = (this.state = (this.state + 0x9e3779b9) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  }

  chance(probability) {
    return this.next() < probability;
  }

  /** As often between 1 and 10 as between 10 and 100, since faults lie in short gaps and long ones alike. */
  span(least, most) {
    return Math.round(least * (most / least) ** this.next());
  }

  pick(list) {
    return list[Math.floor(this.next() * list.length)];
  }
}
