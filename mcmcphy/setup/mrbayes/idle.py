"""What a block may say that cannot change the posterior, under the reason why.

The reasons are from the source of MrBayes 3.2.7a. A few of the words are of other versions.
"""

from __future__ import annotations

_OUTPUT = "only changes what is printed or saved"
_COMPUTING = "only changes how the likelihood is computed"
_MIXING = "only changes how the chains mix"
_REFUSED = "only matters to a model that is refused"

REASONS: dict[str, dict[str, str]] = {
    "commands": {
        _OUTPUT: "about acknowledgments charstat citations compareref comparetree disclaimer help log manual "
        "plot showbeagle showmatrix showmcmctrees showmodel showmoves showparams showusertrees sumss taxastat "
        "version",
        _REFUSED: "databreaks pairs speciespartition",
        "gave a start tree before version 3.2, which refuses it": "usertree",
    },
    "set": {
        _OUTPUT: "autoclose autooverwrite autoreplace nowarnings precision quitonerror runidseed scientific",
        _COMPUTING: "beagledevice beaglefloattips beaglefreq beagleopenmp beagleprecision beagleresource "
        "beaglescaling beaglescalingfreq beaglesse beaglethreadcount beaglethreads npthreads usebeagle",
        _MIXING: "swapseed userlevel",
    },
    "lset": {
        _REFUSED: "code nbetacat nlnormcat nm10betacat nm10gammacat nmixtcat omegavar",
        "samples each site's rate category instead of summing over them": "gibbsfreq usegibbs",
        _COMPUTING: "augment",
    },
    "prset": {
        _REFUSED: "bmvarpr browncorrpr brownscalepr codoncatfreqs covswitchpr cppmultdevpr cppratepr "
        "fossilizationpr generatepr ibrvarpr igrvarpr ilnvarpr m10betapr m10gammapr m3omegapr mixedvarpr "
        "ny98omega1pr ny98omega3pr omegapr popvarpr ratecorrpr tk02varpr wnvarpr",
    },
    "link": {
        _REFUSED: "bmbranchrates bmvar correlation cppevents cppmultdev cpprate fossilizationrate "
        "ibrbranchlens ibrvar igrbranchrates igrvar mixedbrchrates mixedvar omega switchrates tk02branchrates "
        "tk02var",
    },
    "mcmc": {
        _OUTPUT: "allchains allcomps checkfreq checkpoint diagnfreq diagnstat filename mcmcdiagn minpartfreq "
        "ordertaxa printall printfreq printmax redirect runidseed savebrlens savetrees",
        _MIXING: "autotune nswaps swapadjacent swapfreq swapseed tunefreq",
        "reweights sites for the heated chains alone": "reweight",
        "only changes where the chains start, unless `propset` holds them there": "append nperts startparams",
        "only changes when a run ends": "stopval",
    },
    "ssp": {"only matters to `ss`, which is refused": "alpha burninss fromprior nsteps"},
}


def idle_words(command: str) -> tuple[str, ...]:
    return tuple(" ".join(REASONS[command].values()).split())
