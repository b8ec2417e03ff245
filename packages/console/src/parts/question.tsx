/** The page is a list of questions, each with its answer in a line and the evidence below. */
import type { ComponentChildren, VNode } from "preact";

interface QuestionProps {
  readonly ask: string;
  readonly answer: ComponentChildren;
  readonly children?: ComponentChildren;
}

export function Question({ ask, answer, children }: QuestionProps): VNode {
  return (
    <section aria-label={ask}>
      <header>
        <h2>{ask}</h2>
        <p class="answer">{answer}</p>
      </header>
      {children}
    </section>
  );
}

export function Empty({ children }: { readonly children: ComponentChildren }): VNode {
  return <p class="empty">{children}</p>;
}
