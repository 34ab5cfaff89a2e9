"""MATLAB's functions that do more than return a value, by what becomes of them in a trace."""


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Passed over, with the plotting functions that are found by their folder.
DISPLAYS = _names(
    "disp display fprintf printf puts fputs fdisp fflush celldisp warning clc format more beep "
    "pause drawnow waitbar msgbox diary profile tic close figure plot plot3 subplot hold grid "
    "title xlabel ylabel zlabel legend axis xlim ylim bar area stairs stem pie scatter surf mesh "
    "histogram hist semilogx semilogy loglog yyaxis set get gca gcf clf cla text line box "
    "colorbar colormap imagesc tiledlayout nexttile sgtitle saveas print savefig exportgraphics "
    "xticks yticks xticklabels yticklabels xline yline addpoints animatedline"
)
PLOTTING_FOLDERS = _names("plot graphics graph2d graph3d specgraph gui uitools")
NOT_PLOTTING = _names("meshgrid ndgrid contourc")  # though they are in those folders
# Passed over too, and what they have written may not be read.
WRITERS = _names(
    "save xlswrite csvwrite dlmwrite writematrix writetable writecell fwrite assignin setappdata "
    "mkdir delete"
)
RANDOM = _names(
    "rand randn randi randperm rande randg randp sprand sprandn random randsample datasample awgn "
    "wgn lhsdesign normrnd unifrnd unidrnd wblrnd betarnd gamrnd exprnd lognrnd binornd poissrnd "
    "raylrnd mvnrnd trnd chi2rnd evrnd gevrnd ga particleswarm simulannealbnd kmeans"
)
SEEDS = _names("rng")
CLOCKS = _names("toc clock now cputime date time input keyboard")
# They read an open file, so each call gives something else.
STREAMS = _names("fopen fclose fgetl fgets fscanf fread textscan feof frewind fseek ftell")
# They read or change the workspace of their caller.
WORKSPACE = _names(
    "eval evalc evalin who whos exist clear clearvars load run nargin nargout narginchk "
    "nargoutchk inputname mfilename isargout ans sim"
)
OUTSIDE = _names("system unix dos exit quit")
PASSED_OVER = DISPLAYS | WRITERS | SEEDS
# Code with one of these is interpreted here, and never handed to MATLAB whole.
KEPT_HERE = PASSED_OVER | RANDOM | CLOCKS | OUTSIDE | _names("eval evalc evalin run sim")
