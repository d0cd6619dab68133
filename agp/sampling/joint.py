"""The default sampler. It samples the terms alone, looks for parts and components, and then draws."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.constants import golden

from agp._kernels.mcmc.iteration import MOVES
from agp._kernels.state import COMPONENT, NOISE, Data, State, select
from agp.model.design import head
from agp.model.observation import make_observation
from agp.model.observation.base import Observation, Parts, Recipe
from agp.sampling import lengths, parts
from agp.sampling.chains import Chains, Problem
from agp.sampling.components.models import Mixture, find_models
from agp.sampling.components.weights import LeftOut, lead
from agp.sampling.mean import keeping_the_mean
from agp.sampling.products import SCANS_AT
from agp.sampling.schedule import CHUNK, acceptance, spans
from agp.sampling.settings import IN_BURN_IN, WHILE_DRAWING, Run, Settings, Start, Status, Watch
from agp.sampling.starts import scattered_states
from agp.solvers import rank_for

# However short a stage of burn-in, the proposals adapt this many times in it.
_ADAPTATIONS = 4
# The work of a compiled call stays under this, so that progress and Ctrl-C stay prompt.
_LONGEST_CALL = 2e10
# Before the search for components, the terms alone make as many draws as this work allows, within these
# limits.
_PILOT_WORK, _PILOT = 1.5e10, (60, 200)
# With a new part the chains burn in again, for this share of the last stage of their burn-in.
_AGAIN = 0.5
# A second class or a series is kept if leave-one-out gives it a lead of so many standard errors.
_LEAD = 1.0
# Terms cancel each other if so many have a variance of the second number times the response's.
_CANCELLING = 6, 3.0


def assign_models(weights: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Each of those draws' model. Any evenly spaced draws have the models in nearly the right proportions."""
    return np.cumsum(weights[:-1]).searchsorted(np.arange(start, stop) * golden % 1, "right")


def _terms_cancel(states: State) -> bool:
    """As they do among near copies. Robust noise would then give up the rows that they fit last."""
    count, variance = _CANCELLING
    return bool(np.sum(states.terms["variance"] > variance, axis=1).max() >= count)


class _Sampler:
    def __init__(
        self, data: Data, observation: Observation, settings: Settings, rng: np.random.Generator, watch: Watch
    ) -> None:
        self._weights_alone = data.noise_shares
        self._has_gaps = len(data.rows.missing_sds) + len(data.fixed_variances) > 0 and observation.has_noise
        self._first = Problem(
            data._replace(noise_shares=data.noise_shares.copy()),
            observation,
            settings.noise_variance,
            settings.max_rank,
            rng,
        )
        self._settings = settings
        self._watch = watch
        self._mixture = Mixture([])
        self._earlier = 0  # the draws that these will follow
        self._status = Status(0, settings.n_iter, np.ones(settings.n_chains))
        self.burnt = 0

    @property
    def _models(self) -> list[Chains]:
        return self._mixture.models

    @property
    def _whole(self) -> Problem:
        """The problem on all the rows, with the parts that the chains have now."""
        is_whole = self._models and self._models[0].problem.data is self._first.data
        return self._models[0].problem if is_whole else self._first

    def _report(self, chains: Chains, done: int = 0) -> None:
        self._status = self._status._replace(
            done=self._status.done + done, noise=chains.states.variances[:, NOISE]
        )
        self._watch.report(self._status)

    def _advance(self, chains: Chains, count: int, shown: bool = False) -> None:
        for span in spans(0, count, max(count, 1), lambda: _LONGEST_CALL / chains.cost if chains.cost else 1):
            chains.advance(span.stop - span.start)
            self._report(chains, shown * (span.stop - span.start))

    def _burn_in_stage(self, problem: Problem, states: State, count: int, from_nothing: bool) -> State:
        chains = Chains(problem, states)
        self._mixture = Mixture([chains])
        is_cancelling = False
        chunk = int(np.clip(count // _ADAPTATIONS, 1, CHUNK))
        for span in spans(0, count, chunk, lambda: _LONGEST_CALL / chains.cost if chains.cost else chunk):
            is_early = 2 * span.start < count
            is_searching = is_early or problem is not self._whole
            if is_cancelling := not is_searching and _terms_cancel(chains.states):
                problem.observation.make_plain(chains.states, problem.data)
            chains.holding = is_searching or is_cancelling
            if span.start % chunk == 0:
                if self._has_gaps and self.burnt:
                    chains.allow_for_gaps(self._weights_alone)
                scanning = any(span.start <= share * count < span.start + chunk for share in SCANS_AT)
                left_out = chains.learn(chains.states, burning_in=True, scanning=scanning)
                if is_searching and (not from_nothing or 4 * span.start >= count):  # once F has had a start
                    problem.observation.guess_latents(chains.states, problem.data, left_out)
            chains.advance(span.stop - span.start, searching=from_nothing and is_early)
            chains.forget()
            self.burnt += span.stop - span.start
            self._report(chains, span.stop - span.start)
        chains.holding = is_cancelling
        return chains.states

    def burn_in(self, start: Start | None) -> None:
        """From nothing, it runs on more and more of the rows."""
        whole = self._whole
        n = len(whole.data.y)
        if start:
            last = select(start.states, np.s_[:, -1])
            states = last._replace(components=last.components[:, :0])
            self._burn_in_stage(whole, states, self._settings.burn_in, from_nothing=False)
            return
        states = scattered_states(self._settings.n_chains, len(whole.data.slope_shares), whole.rng)
        for rows, count in lengths.stages(n, self._settings.burn_in):
            problem = whole if rows == n else replace(whole, data=head(whole.data, rows))
            states = self._burn_in_stage(problem, states, count, from_nothing=not self.burnt)

    def resume(self, start: Start) -> None:
        """Each model goes on from its last draw. The proposals are learnt again from a few earlier ones."""
        start.restore(noise_shares=self._whole.data.noise_shares, **self._whole.observation.carried)
        self._earlier = len(start.models)
        weights = start.carried["weights"][: start.models.max() + 1] * (np.bincount(start.models) > 0)
        models = []
        for number, holding in enumerate(start.carried["holding"][: len(weights)]):
            last = select(start.states, np.s_[:, np.flatnonzero(start.models == number).max(initial=0)])
            live = last.components[0, last.components["size"][0] > 0]
            models.append(
                Chains(
                    self._whole, last._replace(components=np.tile(live, (len(last.terms), 1))), bool(holding)
                )
            )
        error, free = (start.carried[name].item() for name in ["weight_error", "free"])
        self._mixture = Mixture(models, weights / weights.sum(), error, free)
        for draw in np.linspace(0, len(start.models) - 1, CHUNK).astype(int):
            self._models[0].learn(select(start.states, np.s_[:, draw]), burning_in=False)

    def _pilot(self, chains: Chains, most: int = _PILOT[1]) -> Chains:
        """With the draws that the model is chosen by, or the first so many of those."""
        count = min(int(np.clip(_PILOT_WORK / (chains.cost or 1), *_PILOT)), most, self._most_draws)
        self._advance(chains, count - chains.n_draws, shown=True)
        return chains

    def _start_again(self, recipe: Recipe, new: Parts) -> Chains:
        """From the terms' last states, with an observation model that has these parts, and starts afresh."""
        states = self._models[0].states
        observation = make_observation(recipe.name, recipe.design, new)
        states = states._replace(observation=states.observation[:, :0], latents=states.latents[:, :0])
        count = math.ceil(_AGAIN * lengths.stages(len(self._whole.data.y), self._settings.burn_in)[-1][1])
        self._burn_in_stage(replace(self._whole, observation=observation), states, count, from_nothing=False)
        return self._models[0]

    def _try(self, recipe: Recipe, new: Parts, rival: LeftOut, free: float = 0.0) -> bool:
        """Go on with these parts if they predict better than a rival, which has so many free parameters."""
        before = self._mixture
        left_out = LeftOut.of(self._pilot(self._start_again(recipe, new)))
        is_better = lead(rival.log_densities, left_out.log_densities, -free) > _LEAD
        if not is_better:
            self._mixture = before
        return is_better

    def _with_slopes(self) -> LeftOut:
        """Go on with any that are called for. Returns the leave-one-out of the pilot's draws."""
        recipe = self._whole.observation.recipe
        if recipe and (new := parts.with_slopes(self._pilot(self._models[0], parts.JUDGED), recipe)):
            self._start_again(recipe, new)
        return LeftOut.of(self._pilot(self._models[0]))

    def find_parts(self) -> None:
        """Components would take up what slopes or a second class explain, so they come after those.

        Where the rows are sorted by a column, a series would take up what components explain, so it must beat
        them. Where the terms cancel, a component would only make sure of an arbitrary few of the near copies.
        """
        if self._models[0].holding:
            return
        left_out = self._with_slopes()
        recipe = self._whole.observation.recipe
        if (
            recipe
            and (new := parts.with_second_class(recipe, left_out.fitted))
            and self._try(recipe, new, left_out)
        ):
            left_out = self._with_slopes()  # which the class may have hidden
        alone = self._models[0]
        self._mixture = mixture = find_models(alone, left_out, self._settings, self._advance)
        recipe = self._whole.observation.recipe
        if recipe and (new := parts.with_series(alone, recipe, left_out.fitted)):
            best = mixture.models[mixture.weights.argmax()]
            rival = left_out if best is alone else LeftOut.of(self._pilot(best, _PILOT[0]))
            self._try(recipe, new, rival, mixture.free)
        self._mixture = keeping_the_mean(self._mixture, self._advance)

    @property
    def _most_draws(self) -> int:
        settings = self._settings
        return (
            lengths.most_draws(len(self._whole.data.y))
            if settings.n_iter is None
            else settings.n_iter - settings.burn_in
        )

    def _draw_until(self, stop: int, allowance: float = np.inf) -> bool:
        """Says whether the chains got there within the allowance."""
        self._status = self._status._replace(planned=self.burnt + stop)
        for model in self._models:
            if model.n_draws:
                model.recall()
        while (drawn := self.n_draws(stop)) < stop:
            if sum(model.spent for model in self._models) > allowance and drawn >= lengths.FEWEST_DRAWS:
                return False
            cost = sum(
                weight * model.cost for weight, model in zip(self._mixture.weights, self._models, strict=True)
            )
            more = int(np.count_nonzero(self._mixture.weights) * _LONGEST_CALL / cost) if cost else 0
            counts = self._counts(min(drawn + more + 1, stop))
            for model, count in zip(self._models, counts, strict=True):
                self._advance(model, count - model.n_draws)
            self._report(
                self._models[np.argmax(counts)], max(self.burnt + self.n_draws(stop) - self._status.done, 0)
            )
        return True

    def _assigned(self, count: int) -> np.ndarray:
        return assign_models(self._mixture.weights, self._earlier, self._earlier + count)

    def _counts(self, count: int) -> list[int]:
        """How many of so many draws are each model's."""
        return np.bincount(self._assigned(count), minlength=len(self._models)).tolist()

    def n_draws(self, most: int) -> int:
        """How many the models can make up between them."""
        assigned = self._assigned(most)
        lacking = [
            np.flatnonzero(assigned == number)[model.n_draws :] for number, model in enumerate(self._models)
        ]
        return int(np.concatenate(lacking).min(initial=most))

    def _drop(self, count: int) -> None:
        for model, share in zip(self._models, self._counts(count), strict=True):
            model.drop(share)
        self._earlier += count
        self.burnt += count

    def draw(self) -> Run:
        """As many draws as were asked for; or until the chains have settled or spent their allowance."""
        most = self._most_draws
        if self._settings.n_iter is not None:
            self._draw_until(most)
            return self.run(most)
        stop = min(lengths.FIRST_CHECK, most)
        while True:
            may_go_on = self._draw_until(stop, lengths.allowance(len(self._whole.data.y)))
            may_go_on &= stop < most or self._models[0].spacing < lengths.WIDEST_SPACING
            run = self.run(self.n_draws(stop))
            shortfall = self._watch.shortfall(run)
            if lengths.MARGIN * shortfall <= 1 or not may_go_on:
                done = self.burnt + len(run.models)
                self._watch.report(
                    self._status._replace(done=done, planned=done, shortfall=max(shortfall, 1))
                )
                return run
            early = lengths.transient(run.log_likelihood, run.models)
            del run  # or its latent values would stay beside the next one's
            self._status = self._status._replace(shortfall=lengths.MARGIN * shortfall)
            if early:
                self._drop(early)
                continue
            if stop == most:
                stop //= 2
                for model in self._models:
                    model.thin()
                self._status = self._status._replace(done=self.burnt + stop)
            stop = min(lengths.next_check(stop, shortfall), most)

    def _mixed(self, models: np.ndarray) -> tuple[State, np.ndarray]:
        """The states and their log likelihoods, each from its own model. There is room for a component."""
        used = self._mixture.weights > 0
        k = max(1, *(len(model.components) for model in compress(self._models, used)))
        own, fits = self._models[models[0]].draws()
        shape = len(fits), len(models)
        components = np.zeros((*shape, k), COMPONENT)
        if used.sum() == 1:  # a view, since the latent values of many rows take much memory
            first = np.s_[:, : len(models)]
            components[..., : own.components.shape[2]] = own.components[first]
            return select(own, first)._replace(components=components), fits[first]
        states = State(components, *(np.zeros((*shape, field.shape[2]), field.dtype) for field in own[1:]))
        log_likelihood = np.zeros(shape)
        for number in np.unique(models):
            places = np.flatnonzero(models == number)
            own, fits = self._models[number].draws()
            log_likelihood[:, places] = fits[:, : len(places)]
            for field, values in zip(states, own, strict=True):
                field[:, places, : values.shape[2]] = values[:, : len(places)]
        return states, log_likelihood

    def run(self, count: int, interrupted: str | None = None) -> Run:
        models = self._assigned(count)
        states, log_likelihood = self._mixed(models)
        tally = np.sum([self._models[number].tally for number in np.unique(models)], axis=0)
        carried = {
            "weights": self._mixture.weights,
            "weight_error": np.array([self._mixture.error]),
            "free": np.array([self._mixture.free]),
            "holding": np.array([model.holding for model in self._models], float),
        }
        if recipe := self._whole.observation.recipe:
            carried |= recipe.parts.carried
        if self._has_gaps:
            carried["noise_shares"] = self._whole.data.noise_shares
        return Run(
            states,
            log_likelihood,
            models,
            acceptance(MOVES, tally),
            carried | self._whole.observation.carried,
            rank_for(states, self._whole.data, self._settings.max_rank),
            interrupted,
        )

    def stop_short(self) -> Run:
        """After Ctrl-C. With no draws yet, one more iteration on all the rows gives the only one."""
        if self._models[0].problem is not self._whole:
            self._mixture = Mixture([Chains(self._whole, self._models[0].states)])
        if not self.n_draws(1):
            self._models[self._assigned(1)[0]].advance(1)
        when = IN_BURN_IN if self.burnt < self._settings.burn_in else WHILE_DRAWING
        return self.run(self.n_draws(self._most_draws), when)


def run_chains(
    data: Data,
    observation: Observation,
    settings: Settings,
    rng: np.random.Generator,
    watch: Watch,
    start: Start | None,
) -> Run:
    sampler = _Sampler(data, observation, settings, rng, watch)
    try:
        if start and start.only_adds_draws:
            sampler.resume(start)
        else:
            sampler.burn_in(start)
            sampler.find_parts()
        return sampler.draw()
    except KeyboardInterrupt:
        if not sampler._status.done:
            raise
        return sampler.stop_short()
