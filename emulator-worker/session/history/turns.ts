/** Tasks that must have the machine to themselves, one after the other. A task may ask for turns of its own. */

export class Turns {
  /** For the outside and then for each task in progress, the end of the last turn that it has asked for. */
  private readonly queues: { end: Promise<unknown> }[] = [{ end: Promise.resolve() }];

  /** Whether a task is letting others in. */
  get nested(): boolean {
    return this.queues.length > 1;
  }

  /** After every turn that has been asked for so far. It never rejects. */
  get finished(): Promise<unknown> {
    return this.queues[0].end;
  }

  /** Waits for all others. From inside a task, that is for ever. */
  outermost<T>(task: () => Promise<T>): Promise<T> {
    return this.enqueue(0, task);
  }

  /** As a part of the task that is letting others in. */
  innermost<T>(task: () => Promise<T>): Promise<T> {
    return this.enqueue(this.queues.length - 1, task);
  }

  /** Lets turns be taken inside `task`, and ends only when they all have. */
  async admitting<T>(task: () => T | Promise<T>): Promise<T> {
    const queue = { end: Promise.resolve() };
    this.queues.push(queue);
    try {
      return await task();
    } finally {
      for (let end: unknown; end !== queue.end; await end) end = queue.end;
      this.queues.pop();
    }
  }

  private enqueue<T>(depth: number, task: () => Promise<T>): Promise<T> {
    const queue = this.queues[depth];
    const result = queue.end.then(task);
    queue.end = Promise.allSettled([result]);
    return result;
  }
}
