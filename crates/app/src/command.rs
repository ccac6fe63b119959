//! Every action, with its one label for the menus, the palette and the key list.

use tracemark_core::track;

macro_rules! commands {
    ($($group:literal { $($name:ident $label:literal [$($keys:literal),*];)* })*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Command {
            $($($name,)*)*
        }

        impl Command {
            pub const ALL: &[Self] = &[$($(Self::$name,)*)*];

            pub fn label(self) -> &'static str {
                match self { $($(Self::$name => $label,)*)* }
            }

            /// The menu that it is in.
            pub fn group(self) -> &'static str {
                match self { $($(Self::$name => $group,)*)* }
            }

            pub fn default_keys(self) -> &'static [&'static str] {
                match self { $($(Self::$name => &[$($keys),*],)*)* }
            }
        }
    };
}

commands! {
    "File" {
        Open "Open…" ["Ctrl+O"];
        OpenFolder "Open folder…" ["Ctrl+Shift+O"];
        Demo "Try the demo" [];
        NextRecording "Next unfinished recording" ["N"];
        Import "Import labels…" ["Ctrl+I"];
        Export "Export labels…" ["Ctrl+E"];
        Report "Report…" [];
        SavePage "Save the page as PNG…" [];
        Close "Close" ["Ctrl+W"];
        Quit "Quit" ["Ctrl+Q"];
    }
    "Edit" {
        Undo "Undo" ["Ctrl+Z"];
        Redo "Redo" ["Ctrl+Shift+Z", "Ctrl+Y"];
        Accept "Accept" ["Enter"];
        Reject "Reject" ["Delete", "Backspace"];
        Split "Split" ["S"];
        Merge "Merge" ["M"];
        ReviewPage "Confirm and review the page" ["R"];
        ReviewAll "Mark the whole recording reviewed" [];
        Deselect "Deselect" ["Escape"];
        AddTrack "Add a track…" [];
        NextTrack "Next track" ["T"];
    }
    "Class" {
        Class1 "Set class 1" ["1"];
        Class2 "Set class 2" ["2"];
        Class3 "Set class 3" ["3"];
        Class4 "Set class 4" ["4"];
        Class5 "Set class 5" ["5"];
        Class6 "Set class 6" ["6"];
        Class7 "Set class 7" ["7"];
        Class8 "Set class 8" ["8"];
        Class9 "Set class 9" ["9"];
    }
    "Go" {
        Next "Next proposal" ["Space"];
        Previous "Previous proposal" ["Shift+Space"];
        Back "Back to where you were" ["B", "Alt+Left"];
        StepLeft "Step earlier" ["Left"];
        StepRight "Step later" ["Right"];
        PageLeft "Page earlier" ["PageUp"];
        PageRight "Page later" ["PageDown"];
        Start "To the start" ["Home"];
        End "To the end" ["End"];
        ChannelsUp "Channels above" ["Up"];
        ChannelsDown "Channels below" ["Down"];
        GoTo "Go to a time…" ["Ctrl+G"];
    }
    "View" {
        GainUp "Larger traces" ["Plus", "Equals"];
        GainDown "Smaller traces" ["Minus"];
        ZoomIn "Zoom in" ["Ctrl+Plus", "Ctrl+Equals"];
        ZoomOut "Zoom out" ["Ctrl+Minus"];
        ZoomAll "Whole recording" ["Ctrl+0"];
        Gallery "Gallery" ["G"];
        Spectrogram "Spectrogram" ["F"];
        ShowRejected "Show rejected labels" [];
        NegativeUp "Negative up" [];
        ClockTime "Clock time" [];
        Sidebar "Left panel" ["F9"];
        DarkTheme "Dark theme" [];
        InterfaceLarger "Larger interface" ["Alt+Plus", "Alt+Equals"];
        InterfaceSmaller "Smaller interface" ["Alt+Minus"];
    }
    "Review" {
        SpotCheck "Spot check a random page" ["C"];
        AcceptConfident "Accept all above a confidence…" [];
        Scorer "Change scorer…" [];
        Blind "Blind mode" [];
        Compare "Compare scorers…" [];
    }
    "Detect" {
        Detect "Detect" ["D"];
        DetectTrack "Detect the active track only" [];
        DetectTwinPeaks "Detect with Twin Peaks, spikes down" [];
        DetectTwinPeaksPositive "Detect with Twin Peaks, spikes up" [];
        DetectStudy "Detect in all recordings" [];
    }
    "Train" {
        Retrain "Retrain" ["Ctrl+R"];
        TrainingPanel "Training panel" [];
        Evaluate "Evaluate…" [];
        Library "Model library…" [];
    }
    "Help" {
        Palette "Command palette…" ["Ctrl+K"];
        Keys "Keys…" ["Questionmark", "F1"];
        About "About Tracemark" [];
    }
}

impl Command {
    pub const CLASSES: [Self; 9] = [
        Self::Class1,
        Self::Class2,
        Self::Class3,
        Self::Class4,
        Self::Class5,
        Self::Class6,
        Self::Class7,
        Self::Class8,
        Self::Class9,
    ];

    /// The class key's number, counted from 0.
    pub fn class_number(self) -> Option<usize> {
        Self::CLASSES.iter().position(|class| *class == self)
    }

    pub fn needs_something_open(self) -> bool {
        use Command::*;
        !matches!(
            self,
            Open | OpenFolder
                | Demo
                | Quit
                | NextRecording
                | DarkTheme
                | InterfaceLarger
                | InterfaceSmaller
                | Library
                | Palette
                | Keys
                | About
                | Deselect
        )
    }

    /// As against a clip set, which has no time axis.
    pub fn needs_a_recording(self) -> bool {
        use Command::*;
        let on_traces = matches!(
            self,
            Split
                | Merge
                | ReviewAll
                | AddTrack
                | NextTrack
                | Back
                | GoTo
                | ZoomIn
                | ZoomOut
                | ZoomAll
                | GainUp
                | GainDown
                | Gallery
        );
        on_traces
            || matches!(
                self,
                Spectrogram
                    | ShowRejected
                    | ClockTime
                    | SpotCheck
                    | AcceptConfident
                    | Report
                    | DetectTwinPeaks
                    | DetectTwinPeaksPositive
            )
    }

    /// Holding the key down must not race through decisions.
    pub fn repeats(self) -> bool {
        self.group() == "Go"
            || matches!(self, Self::GainUp | Self::GainDown | Self::ZoomIn | Self::ZoomOut | Self::Undo | Self::Redo)
    }

    pub fn class_label(class: &str) -> String {
        format!("Label as {}", track::title(class))
    }
}
