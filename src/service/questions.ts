import type { Bus } from '../bus/connection.js';
import type { Method } from '../bus/exported-object.js';
import type { Message } from '../bus/message.js';
import type { Dispatcher } from '../core/delivery/dispatcher.js';
import type { Outcome } from '../core/delivery/events.js';
import type { Notification, Source } from '../core/notification/notification.js';
import {
  answerOf,
  askContent,
  describeAnswers,
  isAsk,
  readAnswer,
  shortId,
} from '../core/notification/questions.js';
import { RelayError } from '../util/errors.js';
import { questionRecord, toDictionary } from './records.js';

export interface QuestionsOptions {
  readonly bus: Bus;
  readonly dispatcher: Dispatcher;
  sourceOf(sender: string | undefined): Source;
}

/** Its answer goes to its asker alone, and not to everyone on the bus. */
export function isPrivate(notification: Notification): boolean {
  return notification.source.kind === 'bus' && isAsk(notification);
}

/** The control interface's members for asking and answering. */
export class Questions {
  readonly methods: Record<string, Method> = {
    Ask: ([text, choices, allowsText]: [string, string[], boolean], call) => {
      const { bus, dispatcher } = this.options;
      const submission = { content: askContent(text, choices, allowsText), source: this.localSource(call) };
      // Before any of its outcomes.
      dispatcher.submit(submission, (id) => bus.reply(call, { signature: 'u', body: [id] }));
      void bus.ownerOf(call.sender ?? '').then((owner) => owner ?? this.takeBack(call.sender));
      return undefined;
    },
    ListQuestions: (_, call) => (
      this.localSource(call),
      [this.options.dispatcher.questions.map(questionRecord).map(toDictionary)]
    ),
    Answer: ([id, text]: [number, string], call) => (this.localSource(call), this.answer(id, text), []),
  };
  /** Those whose asker has been told, until their id has ended. */
  private readonly told = new Set<number>();

  constructor(
    private readonly options: QuestionsOptions,
    private readonly tell: (asker: string, body: readonly unknown[]) => void,
  ) {}

  start(): void {
    const { bus, dispatcher } = this.options;
    bus.watchOwners((name, owner) => owner === '' && dispatcher.counts.questions > 0 && this.takeBack(name));
    dispatcher.outcomes.add(
      (notification, outcome) => isPrivate(notification) && this.onOutcome(notification, outcome),
    );
  }

  private localSource({ sender }: Message): Source {
    const source = this.options.sourceOf(sender);
    if (source.kind === 'bus') return source;
    throw new RelayError('denied', "A gateway's client may not ask, list or answer questions here");
  }

  private answer(id: number, text: string): void {
    const { dispatcher } = this.options;
    const [question, ...others] = dispatcher.questions.filter(
      (open) => open.id === id || Number(shortId(open.id)) === id,
    );
    if (!question)
      throw new RelayError(
        'not-found',
        `There is no open question ${id}. "notify-relayctl questions" lists them`,
      );
    if (others.length > 0)
      throw new RelayError('invalid', 'Several questions end in those digits; give the whole id');
    const answer = readAnswer(question, text);
    if (!answer)
      throw new RelayError('invalid', `That is no answer to it. It takes: ${describeAnswers(question)}`);
    dispatcher.answer(question.id, answer);
  }

  private takeBack(asker: string | undefined): void {
    const { dispatcher } = this.options;
    for (const question of dispatcher.questions)
      if (isPrivate(question) && question.source.sender === asker) dispatcher.close(question.id);
  }

  private onOutcome(question: Notification, outcome: Outcome): void {
    const { id, source } = question;
    if (outcome.type === 'taken' || outcome.type === 'refused') return;
    const answer = answerOf(question, outcome);
    if (!this.told.has(id) && source.sender)
      this.tell(source.sender, [id, answer !== undefined, answer ?? '']);
    if (outcome.type === 'closed') return void this.told.delete(id);
    this.told.add(id);
    this.options.dispatcher.close(id);
  }
}
