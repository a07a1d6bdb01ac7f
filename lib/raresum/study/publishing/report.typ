// The replication report. Every result in it comes from `facts`, which report.py reads from data/.
#let facts = json(bytes(sys.inputs.facts))
#let p = facts.parameters
#let grey = luma(90)

#set document(title: "A replication of state-dependent importance sampling for sums",
  author: "The raresum developers", date: none)
#set page(paper: "a4", margin: (x: 2cm, top: 1.9cm, bottom: 2.1cm), numbering: "1")
#set text(font: "Libertinus Serif", size: 10.5pt, lang: "en", region: "gb")
#set par(justify: true, leading: 0.58em, spacing: 0.9em)
#set heading(numbering: "1.1")
#set table(stroke: none, inset: (x: 4pt, y: 3.2pt), align: left + top)
#show heading.where(level: 1): set text(size: 12.5pt)
#show heading.where(level: 2): set text(size: 10.5pt)
#show table: set par(justify: false, leading: 0.45em)
#show table: set text(size: 8.8pt)
#show table.cell.where(y: 0): strong
#show raw: set text(size: 1.02em)
#show link: set text(fill: rgb("#005A8E"))

// Text from the results, with 2.3e-12 and T_b set as they are meant.
#let told(string) = {
  show regex("\b[0-9]+(\.[0-9]+)?e-?[0-9]{1,3}\b"): number => {
    let (mantissa, exponent) = number.text.split("e")
    box[#if mantissa != "1" [#mantissa × ]10#super(typographic: false, str(int(exponent)))]
  }
  show regex("\bT_[bf]\b"): name => [_T_#sub(typographic: false, name.text.last())]
  string.replace("'", "’")
}

#let ruled(columns, heads, ..cells) = table(columns: columns,
  table.header(table.hline(stroke: 0.7pt), ..heads, table.hline(stroke: 0.4pt)),
  ..cells, table.hline(stroke: 0.7pt))

// A figure's caption stands beside it, and under that what the figure shows.
#let shown(figure, width: 61%) = block(breakable: false, above: 0.9em, below: 0.9em, grid(
  columns: (width, 1fr), column-gutter: 1.2em, align: left + horizon,
  image(figure.path, width: 100%, alt: figure.caption),
  {
    set par(justify: false, leading: 0.48em)
    par(text(size: 8.5pt)[
      *Figure #figure.number.* #told(figure.caption) #text(fill: grey, figure.source)
    ])
    par(text(size: 9.8pt, told(figure.at("reading", default: ""))))
  },
))

// Our finding from one table, and its figure, if these results hold that table.
#let finding(table) = told(facts.findings.at(table, default: ""))
#let figure-of(table, ..options) = if table in facts.own-figures {
  shown(facts.own-figures.at(table), ..options)
}
#let verdict(words, tone) = box(fill: rgb(facts.colours.at(tone)), radius: 2pt,
  inset: (x: 2.5pt, y: 1pt), outset: (y: 1.2pt), strong(told(words)))

#align(center)[
  #text(size: 15pt, weight: "bold")[A replication of state-dependent importance sampling for sums]

  The raresum developers \
  #text(size: 8.5pt, fill: grey)[Built from commit #facts.commit]
]

#block(inset: (y: 0.2em))[
  #set text(size: 10pt)
  *#told(facts.headline)* Ben Amar, Ben Rached, Haji-Ali and Tempone @paper estimate very small
  expectations of a sum of independent random variables, by importance sampling that is steered with
  optimal control. We implemented their method and redrew their ten figures.
  #told(facts.conclusion) We are not the paper's authors. We worked from its text on arXiv
  (#link("https://arxiv.org/abs/2201.01340")[2201.01340]) alone, so a disagreement may lie on our side.

  #if facts.caveats.len() > 0 [*About this run.* #told(facts.caveats.join(" "))]
]

= The scorecard

#if facts.scores == () [These results hold no verdicts.] else {
  show table: set text(size: 7.8pt)
  set table(inset: (x: 3pt, y: 3pt))
  set table.cell(breakable: false)
  ruled((auto, 1fr, 13%, 23%, 25%), ([], [Claim], [The paper], [We find], [Verdict]),
    ..facts.scores.map(score => (
      strong(score.claim),
      [#told(score.statement) #box(text(fill: grey, score.place))],
      told(score.paper),
      told(score.ours),
      {
        verdict(score.verdict, score.tone)
        let notes = (score.robustness, score.clock).filter(note => note != "")
        if notes != () { text(size: 7.3pt, fill: grey)[\ #told(notes.join(". ")).] }
      },
    )).intersperse(table.hline(stroke: 0.3pt + luma(200))).flatten())

  set text(size: 8.5pt)
  par(for (word, tone, meaning) in facts.key [#verdict(word, tone) #told(meaning) ])
  par(for (term, meaning) in facts.glossary [*#told(term):* #told(meaning). ])
}

= The question

Let $X_1, dots, X_N$ be independent and non-negative, with partial sums $S_n = X_1 + dots.c + X_n$.
The task is to compute $alpha = EE[g(S_N)]$ for a given function $g$, when $alpha$ is tiny.
An estimator whose samples have the variance $V alpha^2$ needs $1.96^2 V slash "TOL"^2$ of them to
reach the relative error TOL at 95% confidence. For plain Monte Carlo on an event, $V$ is about
$1 slash alpha$. _Importance sampling_ lowers $V$ by drawing from other laws, and weighting each
sample by the ratio of the true density to the one used.

The paper tries its method on two problems from radio engineering. Both have lognormal terms, stated
in decibels (dB): a value of $x$ dB is $10^(x slash 10)$.

- *Outage.* A receiver adds the signal-to-noise ratios of $N$ antennas, and fails if the sum is at
  most $gamma$. So #box($g(s) = bold(1){s <= gamma}$), and $alpha$ is a left tail.
- *SINR.* A signal of power $X_0$ competes with $N$ interferers and with noise of power $eta$. The
  link fails if the signal-to-interference-plus-noise ratio (SINR) is at most $gamma$. So
  $g(s) = P(X_0 <= gamma (s + eta))$, which is smooth and rises with $s$.

#let term-of(problem) = {
  let (law, mean, sigma) = ("_law", "_mean_db", "_sigma_db").map(key => p.at(problem + key))
  if law != "" [The law #raw(law)] else [#mean dB and #sigma dB]
}
#ruled((auto, 1fr, 1fr), ([Setting of this run], [Outage], [SINR]),
  [Terms, $N$], [#p.outage_terms\; or #p.outage_term_counts at $gamma$ = #p.outage_fixed_threshold_db dB],
  p.sinr_terms,
  [Mean and spread of a term], term-of("outage"), term-of("sinr"),
  [Mean and spread of $X_0$; noise], [],
  [#p.sinr_signal_mean_db dB and #p.sinr_signal_sigma_db dB; #p.sinr_noise_db dB],
  [Threshold, $gamma$], [#p.outage_thresholds_db dB], [#p.sinr_thresholds_db dB],
  [Relative error, TOL], p.tolerance,
  [#p.tolerance\; or #p.tolerances at $gamma$ = #p.sinr_fixed_threshold_db dB],
  [Cells $K$ and end $overline(S)$ of the mesh; block $b$], [#p.mesh and $gamma$; #p.block],
  [#p.mesh and #p.sinr_s_max\; #p.block],
)

= The method

*Hazard rate twisting (HRT).* With $Lambda(x) = -ln P(X > x)$, the variable $Lambda(X)$ is
exponential with rate 1, whatever the law of $X$. A _twist_ $mu < 1$ draws it with the rate $1 - mu$
instead, at the weight $e^(-mu Lambda(X)) slash (1 - mu)$ @juneja. A negative twist favours small
terms, and a positive one large terms.

*The paper's method, HRT-SOC,* lets the twist depend on the step $n$ and on the sum $s$ so far, and
chooses it by stochastic optimal control (SOC). Let $u(n, s)$ be the least second moment that can
still be reached from $S_n = s$, and $f$ a term's density. Then $u(N, s) = g(s)^2$ and

$ u(n, s) = min_(mu < 1) 1 / (1 - mu) integral_0^oo u(n + 1, s + t) thin f(t) thin e^(-mu Lambda(t)) dif t. $

The _backward pass_ solves this on a mesh of $K$ cells over $[0, overline(S)]$, and stores each
minimiser. The _forward pass_ then draws the terms in turn, each with the twist for its state. Any
twists give an unbiased estimate, so the mesh affects only the variance. *The aggregate method,
HRT-SOC-AG,* holds one twist through a block of $b$ terms, which shortens the backward pass.

*The baselines* for the outage are plain Monte Carlo, HRT with one constant twist @fast @unified, and
exponential twisting @twisting. For the SINR they are covariance scaling (CS) @lognormal and
exponential tilting (ET) @botev.

*How we measure.* The variance of such skewed weights is badly estimated by sampling. So we compute
each variance by quadrature, and the sample counts follow from it. The probabilities come from a
deterministic convolution, and sampled estimates are checked against them. Times are CPU times on one
thread. Where a run would be too long, its time is extrapolated from the cost of a sample, and its
marker is hollow.

= The paper's figures, redrawn

Figures 1 to 10 follow the paper's, in its order. Figures 1 to 5 treat the outage, and 6 to 10 the SINR.

#for figure in facts.figures { shown(figure) }
#if facts.figures == () [These results hold none of them.]

= Behind the verdicts

Code computes each verdict from the stored tables. It splits a claim into the parts that the paper's
sentence asserts, and applies one rule to all parts of a kind. #told(facts.rules)

*Our choices.* The paper does not say how it interpolates $u$ between the nodes, and gives none of its
rivals in full. So we judge each claim under three interpolations and three versions of the closest
rival, and never pick the one that fits.
#if facts.open != () [These verdicts change with a choice:]

#for (claim, reason) in facts.open [- *Claim #claim.* #told(reason)
]

*Time.* A claim about time rests on the paper's program, through the cost ratio $T_b slash T_f$. So
our own clock does not decide it, and we ask instead which costs would bear it out.
#finding("claim_choices")

#figure-of("claim_choices")

*Why aggregation costs variance.* The aggregate method makes two approximations. It bounds the
sum of a block's hazards by the hazard of its sum, and gives that sum a lognormal law with the same
mean and variance. #finding("block_approximations") Too large a hazard makes a strong twist look
costly, so the method twists too little. #finding("block_equation")

#figure-of("block_approximations")

= What we filled in

*An erratum.* The paper's equation for the control prints $u(n - 1, dot)$ and $X_(n - 1)$, where
$u(n + 1, dot)$ and $X_(n + 1)$ are meant. Its proposition and its algorithm have this right.

*Open cases.* The paper does not say what to do in the cases below. Each choice shapes only the
twists, so none can bias an estimate, though each can change a variance.

- At $s = gamma$ in a left tail the twist is undefined, and we repeat the last one inside the mesh.
- In a right tail and in the SINR problem we bound the twist from below, since the variance is infinite
  from $mu = -1$ down.
- Where the twists of two neighbouring nodes are far apart, we use the milder one through that cell.
  A straight line would overshoot, and hide huge weights.
- Past the end of the mesh a falling $u$ falls no faster than $g^2$, since a line would turn negative.
- The paper names no threshold for its Figure 1, and only one end of the range for Figures 7 and 8.
  The figures state ours.

*The baselines are our reconstructions.* The paper gives none of them in full, and we did not have
the papers that introduce them. We built each from its known idea, tested it against reference
values, and made it as fast as we could. Their further versions are recalled from those papers, and
not checked against them. A mismatch with a baseline's figure in the paper therefore
says little against the paper. We add HRT with the _best_ constant twist, which the paper does not try.

= Beyond the paper

*Other families.* The paper states its recursion for any family of changes of measure, and tries one.
We ran it on two more. #finding("soc_families")

*Near-zero variance.* A twist has one parameter, so it cannot take the shape of the ideal sampling
law, which is $|g(S_N)|$ times the terms' joint density. Our sampler, flex-soc, tabulates the densities
of partial sums and follows that law closely. Its weights use the true densities, so an error in a
table costs variance and causes no bias. #finding("flex_time_tolerance")

#figure-of("flex_time_tolerance")

*Any law, without sampling.* The same tables give tails, quantiles and expectations directly, with
relative accuracy in both tails. A term may be discrete, signed, capped or a list of observed values,
and sums, random sums, mixtures and products of laws are laws again. So the study also answers
questions that the paper only names. #finding("link_designs") #finding("link_margins")
 #finding("risk_capital")

*Dependent and vector terms.* The paper leaves vector terms open, because its mesh grows exponentially
with the dimension. We join the terms by a copula, search for the most likely ways in which
the event can happen, and fit a sampling law around each. Drawn one coordinate at a time, such a law
is a linear feedback control that needs no mesh. #finding("dependence_outage")

= Conclusion

#told(facts.headline) Its algorithm can be rebuilt from the text, and its estimates are unbiased.
#told(facts.gains) So the size of the gain says as much about the baseline as about the control.

A claim about time compares two programs as well as two methods. It carries over only to a program
with similar costs, and the scorecard says which costs those are. To settle the open verdicts, we
would need the authors' interpolation and their code for the rivals.

The recursion is worth more than the one family that the paper gives it. It takes any law and any
payoff, which the specialised rivals do not. A next study can try a family of its own in a few
lines, and notebook 11 shows how.

= Reproducing this report

In the supplement's folder `raresum`, `make reproduce` remakes every table and figure, `make verify`
recomputes the tables and compares them with the stored ones, and `make supplement` rebuilds this
report from them. These results were made with the seed #p.seed, using #facts.software. The references
after the first are given as the paper lists them.

#set text(size: 8.5pt)
#bibliography(bytes(sys.inputs.references), title: [References], style: "ieee")
