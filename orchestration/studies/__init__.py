"""Each paper's claims beside what we measure. A study is a function of a `Lab`, on shipped configs and public calls."""
